"""A file of this format whose likelihood was corrected later. Never write it again."""

from pathlib import Path

import pytest

import wearout as wo
from wearout.storage import container

#: A fit to cracks with misses, from before the chance of all misses was corrected.
ROUGH_MISSES = Path(__file__).with_name("rough_misses.nc")


def test_a_file_of_an_earlier_revision_opens_whole_and_asks_for_a_refit():
    assert container.read(ROUGH_MISSES)["result"]["revision"] == 1
    with pytest.warns(wo.WearoutWarning, match="has been corrected since.*Refit it"):
        old = wo.load(ROUGH_MISSES)
    assert (len(old.data), old.data.found.sum()) == (100, 27)
    assert old.params["exponent"] == pytest.approx(1.7797214427719974, rel=1e-12)
    assert "log-likelihood -76.7724" in str(old)
    with pytest.raises(wo.FitError, match="Refit it"):
        old.first_passage(30).interval(0.9)


def test_a_likelihood_that_only_gained_a_constant_goes_on_forecasting():
    saved = wo.load(Path(__file__).parent / "renewal_ties.nc")
    rate = saved.data.failed.sum() / saved.data.time[saved.data.last].sum()
    assert saved.failure(1).mean().estimate.item() == pytest.approx(1 / rate, rel=1e-3)
