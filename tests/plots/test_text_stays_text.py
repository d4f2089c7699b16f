"""A dollar sign or a leading underscore in a user's name is drawn as it is."""

import io
from xml.etree import ElementTree

import matplotlib
import pytest

import wearout as wo

# Matplotlib cannot parse this as mathematics, so a label that is not escaped raises an error.
TIME, LOAD, UNIT = (f"_{name} $a^^b$" for name in ("time", "load", "unit"))


def written(figure):
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    return " ".join(ElementTree.fromstring(stream.getvalue()).itertext())


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"kind": "probability"}, [TIME, LOAD]),
        ({"kind": "stress"}, [TIME, LOAD]),
        ({"kind": "sn"}, [TIME, LOAD]),
        ({"kind": "survival"}, [TIME, LOAD]),
        ({"kind": "hazard"}, [TIME, LOAD]),
        ({"kind": "residuals", "against": LOAD}, [LOAD]),
    ],
)
def test_in_plots_of_lives(options, shown):
    data = wo.Lifetimes({TIME: [9.0, 8.0, 2.0, 3.0], LOAD: [1, 1, 2, 2]}, time=TIME)
    model = wo.Exponential(scale=wo.Basquin(LOAD))
    known = wo.assume(model, {"scale.intercept": 2, "scale.exponent": -2}, data)
    text = written(known.plot(**options))
    assert all(name in text for name in shown)
    assert "\\$" not in text


def test_in_plots_of_paths_forecasts_and_comparisons():
    table = {UNIT: ["_$1^^$"] * 3, TIME: [0, 1, 2], LOAD: [0, 2, 3]}
    paths = wo.Paths(table, unit=UNIT, time=TIME, value=LOAD)
    known = wo.assume(wo.WienerProcess(), {"drift": 2, "sigma": 1}, paths)
    assert f"{UNIT} _$1^^$" in written(known.plot(unit="_$1^^$"))
    assert TIME in written(known.plot(kind="residuals"))
    text = written(known.path(5, given=paths).plot())
    assert LOAD in text
    assert "unit _$1^^$" in text
    text = written(wo.compare(known, forecasts={TIME: lambda r: r.path(5)}, names=[UNIT]).plot())
    assert TIME in text
    assert UNIT in text
