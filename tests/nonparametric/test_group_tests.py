"""Against survdiff, survfit, coxph and cox.zph of R's survival 3.8."""

import numpy as np
import pandas as pd
import pytest

import wearout as wo

ROW = np.arange(1, 41)
TABLE = pd.DataFrame(
    {
        "t": (ROW * 37) % 23 + 1 + (ROW % 3) * 4,
        "f": ROW % 5 != 0,
        "g": np.array(list("abc"))[ROW % 3],
        "x": ((ROW * 11) % 7) / 2,
        "s": ROW % 2,
        "w": 0.25 + ((ROW * 3) % 5) / 2,
    }
).assign(e=lambda table: table.t * (ROW % 4) // 5)


def lives(**more):
    return wo.Lifetimes(TABLE, time="t", failed="f", **more)


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, 4.92852684791), ({"rho": 1}, 3.20025802185), ({"strata": "s"}, 1.94776814138)],
)
def test_log_rank(options, expected):
    test = wo.log_rank(lives(), "g", **options)
    assert (test.statistic, test.df) == (pytest.approx(expected), 2)


def test_curves_by_group():
    found = wo.kaplan_meier(lives(), by="g").survival(15).estimate
    assert found.values == pytest.approx([0.553846153846, 0.656565656566, 0.745920745921])


def test_weights():
    found = wo.kaplan_meier(lives(weight="w")).survival(15).to_array().values
    assert found == pytest.approx([0.662435391527, 0.511660941985, 0.776384170059])
    fit = wo.cox(lives(weight="w"), "x", ties="breslow")
    assert fit.params["x"] == pytest.approx(-0.268275796042)
    assert fit.covariance.iloc[0, 0] ** 0.5 == pytest.approx(0.181081126778)


@pytest.mark.parametrize(
    ("more", "ties", "transform", "expected"),
    [
        ({}, "efron", "km", [0.772243925968, 0.318311186662, 1.00082974482]),
        ({}, "efron", "rank", [0.724181143409, 0.172919887368, 0.851205972715]),
        ({}, "efron", "identity", [0.845796206035, 0.115136218278, 0.922727823425]),
        ({}, "efron", "log", [1.26098026636, 0.116660761546, 1.3626669121]),
        ({}, "breslow", "km", [0.719950054871, 0.298926535966, 0.953254184146]),
        ({"entry": "e"}, "efron", "km", [0.935005348477, 0.347835828996, 1.14957711961]),
    ],
)
def test_proportional_hazards(more, ties, transform, expected):
    test = wo.cox(lives(**more), ["x", "g"], ties=ties).proportional_hazards(transform)
    assert test.table.statistic.tolist() == pytest.approx(expected, rel=1e-5)
    assert test.table.df.tolist() == [1, 2, 3]


def test_scaled_schoenfeld_residuals_are_drawn():
    test = wo.cox(lives(), ["x", "g"]).proportional_hazards()
    squares = (test.residuals**2).sum().tolist()
    assert squares == pytest.approx([68.4330647734, 213.308575973, 285.870553902], rel=1e-5)
    assert len(test.plot().axes) == 3
