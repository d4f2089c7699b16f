import numpy as np
import pytest

import wearout as wo


def test_steps_are_upright_and_a_second_curve_keeps_the_first():
    data = wo.Lifetimes({"$h$": [2, 4, 6, 9], "f": [1, 0, 1, 0]}, time="$h$", failed="f")
    ax = wo.kaplan_meier(data).plot().axes[0]
    x, y = ax.lines[0].get_data()
    at = [1.999, 2.001, 5.999, 6.001, 9]
    assert np.interp(at, x, y) == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8, 3 / 8])
    wo.nelson_aalen(data).plot(ax, level=None, label="_other")
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Kaplan-Meier, 95% bounds",
        "\u200b_other",
    ]
    assert ax.get_xlabel() == r"\$h\$"


def test_a_curve_slopes_where_the_time_of_failure_is_unknown():
    data = wo.Lifetimes(lower=[0, 4, 8], upper=[4, 8, None], count=[1, 2, 1])
    x, y = wo.turnbull(data).plot().axes[0].lines[0].get_data()
    assert np.interp([2, 4, 6, 8], x, y) == pytest.approx([7 / 8, 3 / 4, 1 / 2, 1 / 4])
