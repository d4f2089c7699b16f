"""Every trial obeys every law."""

import pytest

from tests.conformance.registry import rows
from tests.laws import of_the_library
from tests.laws.trials import NAMES, trial
from wearout.checks.laws import LAWS, NotApplicableError, faults_of

#: The trials in `make test`: each kind of model, and both ours and a user's.
QUICK = {
    *("exponential", "weibull-inspected", "lognormal-arrhenius-basquin", "own-life"),
    *("frailty-relation-spells", "defective-relation-spells", "spatial-poisson"),
    *("wiener", "wiener-fine-unit-ties", "gamma-process", "power-path"),
    *("crack-fine-unit-one_row", "crack-rates", "load-sharing", "power_law-relation-changing"),
}
#: With optimisation off, JAX 0.10's older emitters give this one an infinite gradient. Neither the
#: usual settings nor its newer emitters do.
OPTIMISED = {"gallery-logistic-gauge"}
#: A model may have no option, no load and no spells. Every other law must find something to check.
OPTIONAL = {"nesting", "splitting", "the past stands"}
NOTHING_TO_CHECK = {
    "units add": ("spatial-poisson",),
    "rescaling": ("spatial-poisson", "gallery-piecewise"),
    "the forecast is the simulator's": ("spatial-poisson", "crack-rates"),
}


def case(name, law):
    marks = [pytest.mark.xdist_group(name), *[pytest.mark.slow] * (name not in QUICK)]
    marks += [pytest.mark.optimised] * (name in OPTIMISED)
    return pytest.param(name, law, id=f"{name}: {law}", marks=marks)


@pytest.mark.parametrize(("name", "law"), [case(name, law) for name in NAMES for law in LAWS])
def test_law(name, law):
    found, reasons, checks = [], [], LAWS[law] + of_the_library.CHECKS.get(law, ())
    for check in checks:
        try:
            found += [(check.__name__, fault) for fault in faults_of(check, trial(name))]
        except NotApplicableError as reason:
            reasons.append(str(reason))
    assert found == []
    if len(reasons) == len(checks):
        assert law in OPTIONAL or name in NOTHING_TO_CHECK.get(law, ()), reasons
        pytest.skip(f"nothing to check for {law!r}")


def test_the_lists_name_real_trials():
    assert len({row.name for row in rows()}) == len(rows())
    assert QUICK - set(NAMES) == set()


def test_every_model_of_the_gallery_has_a_trial(pytestconfig):
    files = {
        path.stem: path.read_text("utf-8") for path in pytestconfig.rootpath.glob("models/*.py")
    }
    tried = "".join(
        path.read_text("utf-8")
        for pattern in ("tests/laws/trials.py", "tests/conformance/rows/*.py")
        for path in pytestconfig.rootpath.glob(pattern)
    )
    # The others put a Weibull inside NumPyro or PyMC, and declare no model.
    assert [
        name for name, text in files.items() if "\nmodel = " in text and name not in tried
    ] == []
