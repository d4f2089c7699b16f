"""What the releases promised: their names, and the files that they saved.

Never write any of these files again.
"""

import inspect
import json
import operator
from pathlib import Path

import numpy as np
import pytest

import wearout as wo

FOLDER = Path(__file__).parent
NAMES = json.loads((FOLDER / "public_names.json").read_text())
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
FORECASTS = json.loads((FOLDER / "forecasts.json").read_text())
ANSWERS |= FORECASTS
CORRECTED = {"lot_that_was_ignored", "rough_quadrature", "stepped_regression"}


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_takes_its_released_arguments_in_their_order(name):
    owner, _, attribute = name.rpartition(".")
    if not NAMES[name]:
        assert attribute in dir(operator.attrgetter(owner)(wo) if owner else wo)
        return
    today = inspect.signature(operator.attrgetter(name)(wo)).parameters.values()
    assert set(NAMES[name]) <= {p.name for p in today}
    positional = [p.name for p in today if p.kind is p.POSITIONAL_OR_KEYWORD and p.name != "self"]
    released = [each for each in NAMES[name] if each in positional]
    assert positional[: len(released)] == released


def opened(name):
    if name not in CORRECTED:
        return wo.load(FOLDER / f"{name}.nc")
    with pytest.warns(wo.WearoutWarning, match="has been corrected since.*Refit it"):
        return wo.load(FOLDER / f"{name}.nc")


@pytest.mark.parametrize("name", ANSWERS)
def test_a_released_file_opens_whole(name, tmp_path):
    result = opened(name)
    assert len(result.data) == ANSWERS[name]["rows"]
    assert dict(result.params) == pytest.approx(ANSWERS[name]["params"], rel=1e-12)
    table = result.summary().table
    assert table["estimate"][list(result.params)].to_dict() == dict(result.params)
    assert np.isfinite(table["lower"]).any()
    if isinstance(result, wo.Posterior):
        for each, draws in result.draws.items():
            assert (
                np.median(result.idata["posterior"][each])
                == np.median(draws)
                == result.params[each]
            )


@pytest.mark.parametrize("name", sorted(CORRECTED))
def test_old_estimates_are_never_those_of_a_corrected_model(name, tmp_path):
    result = opened(name)
    assert "has been corrected" in str(result)
    with pytest.raises(wo.FitError, match="Refit it"):
        result.plot()
    result.save(tmp_path / "again.nc")
    with pytest.warns(wo.WearoutWarning, match="has been corrected"):
        assert wo.load(tmp_path / "again.nc").params == result.params


def test_the_advice_to_refit_can_be_followed():
    old = opened("rough_quadrature")
    # By a grid of 8,001 points in the effect, and by scipy.integrate.quad.
    expected = {"rate": 5.10479e-5, "rate.sd": 3.46203}
    assert dict(wo.fit(old.model, old.data).params) == pytest.approx(expected, rel=1e-3)


def test_a_fit_under_a_removed_penalty_says_so_and_can_be_saved_again(tmp_path):
    old = wo.load(FOLDER / "poor_gauge.nc")
    old.save(tmp_path / "again.nc")
    for result in (old, wo.load(tmp_path / "again.nc")):
        assert "earlier approximation or penalty" in str(result)
        assert result.label == "maximum likelihood, as saved"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::wearout.WearoutWarning")
@pytest.mark.parametrize("name", FORECASTS)
def test_a_released_file_gives_its_forecast(name):
    forecast = eval(FORECASTS[name]["question"], {"r": opened(name)})
    method = "plug-in" if isinstance(opened(name), wo.Fit) else None
    median = forecast.interval(0.9, method=method).estimate
    assert float(median) == pytest.approx(FORECASTS[name]["median"], rel=0.01)
