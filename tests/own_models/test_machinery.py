"""What an author writes is apart from what inference uses, and nothing between them is ignored."""

import numpy as np
import pytest
from jax.scipy.stats import norm

import wearout as wo
from wearout.machinery import PathMachinery

PATHS = wo.Paths(unit=[1, 1, 1], time=[0, 1, 2], value=[1, 3, 1])


class Walk(wo.DegradationModel):
    sigma = wo.positive("value / time**0.5")

    def log_cdf(self, change, step, p):
        return norm.logcdf(change / (p.sigma * step.duration**0.5))


@pytest.mark.parametrize("name", ["new_start", "draw_steps", "scores", "has_grid", "placed_in"])
def test_a_member_of_the_machinery_is_refused_on_a_model(name):
    misplaced = type("Misplaced", (Walk,), {name: lambda self, *_: None})
    with pytest.raises(TypeError, match=f"defines {name}, which nothing reads"):
        misplaced().bind(PATHS)


def test_a_parameter_may_have_the_name_of_such_a_member():
    named = type(
        "Named", (Walk,), {"total": wo.positive(default=1.0), "pivot": wo.real(default=0.0)}
    )
    assert wo.fit(named(), PATHS).params["sigma"] == pytest.approx(2)


def test_a_machinery_of_ones_own_is_used():
    class FromFive(PathMachinery):
        def new_start(self, data):
            return 0.0, 5.0

    own = type("Own", (Walk,), {"machinery": property(FromFive)})
    assert wo.assume(own(), {"sigma": 1}).path(1).interval().estimate == pytest.approx(5)


def test_a_hook_that_only_life_models_declare_is_used_by_any():
    class Stuck(Walk):
        def unidentified(self, data):
            return {"sigma": "It never moved"}

    with pytest.raises(wo.FitError, match="It never moved"):
        wo.fit(Stuck(), PATHS)


def test_a_changed_law_is_not_left_to_the_familys_filter():
    class Changed(wo.WienerProcess):
        def log_tails(self, change, step, p):
            return super().log_tails(2 * change, step, p)

    with pytest.raises(TypeError, match="log_terms"):
        Changed().bind(PATHS)


def test_a_path_that_stays_positive_refuses_other_levels():
    positive = type("Positive", (Walk,), {"stays_positive": True})
    with pytest.raises(wo.DataError, match="stays above 0"):
        wo.fit(positive(), wo.Paths(unit=[1, 1], time=[0, 1], value=np.array([1, -1])))
