"""Every argument of every public model and relation changes some number, or is refused."""

import inspect

import jax
import numpy as np
import pytest

import wearout as wo
from tests.conformance.registry import inspections
from wearout.checks.laws import Trial
from wearout.cli.calls import BASES
from wearout.contract.coordinates import to_theta
from wearout.contract.parameters import declared_by

PUBLIC = [getattr(wo, name) for name in wo.__all__]
KINDS = [k for k in PUBLIC if isinstance(k, type) and issubclass(k, wo.Model | wo.Relation)]
# The arguments of a SystemLife are those that wo.series and its like work out, and only
# detection_curve lays out data for a SignalResponse.
KINDS = [k for k in KINDS if k not in (*BASES, wo.SystemLife, wo.SignalResponse)]
COLUMNS = {"a": [300, 340, 390], "b": [310, 370, 320, 400], "plan": [1, 2], "lot": list("xyz")}
COLUMNS["batch"] = [2, 1]
COVARIATES = {name: np.resize(values, 12) for name, values in COLUMNS.items()}
TIMES = np.array([31.0, 48, 55, 63, 70, 82, 90, 104, 119, 131, 150, 177])
LIVES = wo.Lifetimes(time=TIMES, mode=list("pq") * 6, covariates=COVARIATES)
OF_UNITS = {name: np.repeat(values[:4], 3) for name, values in COVARIATES.items()}
EVENTS = wo.Events(unit=np.repeat(range(4), 3), time=[*TIMES[:-1], 150], covariates=OF_UNITS)
POINTS = wo.Points(x=[0.1, 0.5, -0.7], y=[0.3, -0.2, 0.4], window=wo.Disc(1))
_READINGS = inspections(units=4, readings=5, until=10.0, start=2.0, change=3.0, **COLUMNS)
PATHS = wo.Paths(
    _READINGS.to_frame().assign(time=lambda t: t.time + 1, value=lambda t: t.value + t.unit / 70),
    **_READINGS.names,
)
DATA = {type(data): data for data in (LIVES, PATHS, EVENTS, POINTS)}
STEPS = {"start": [0, 50], "a": [300, 390]}
HISTORIES = {"plan": [1, 1, 2, 2], "batch": [1, 1, 2, 2], "start": [0, 50, 0, 80]}
ON_A, LIFE = wo.Basquin("a"), wo.Weibull()
TWO = {"p": wo.Weibull(), "q": wo.Weibull()}
#: What a class cannot do without.
NEEDS = {
    wo.AcceleratedLife: {"model": LIFE, "acceleration": ON_A},
    wo.ProportionalHazards: {"model": LIFE, "hazard_ratio": ON_A},
    wo.CompetingRisks: {"modes": TWO},
    wo.GumbelRisks: {"modes": TWO},
    wo.CopulaRisks: {"modes": TWO, "tau": 0.3},
    wo.MixtureRisks: {"modes": TWO},
    wo.CumulativeExposure: {"model": wo.Weibull(ON_A), "steps": STEPS},
    wo.Defective: {"model": LIFE},
    wo.GammaFrailty: {"model": LIFE},
    wo.Threshold: {"model": LIFE},
    wo.ErrorInStress: {"stress": "a"},
    wo.RandomFatigueLimit: {"stress": "a"},
    wo.KvamPena: {"components": 3},
    wo.LoadSharing: {"components": 5, "damage": "shifted"},
    wo.RenewalProcess: {"baseline": LIFE, "resolution": 5.0},
    wo.SpatialPoisson: {"intensity": wo.Formula("exp(3 * x)")},
    wo.CrackGrowth: {"rate": wo.Free(), "exponent": wo.Free()},
    wo.Formula: {"text": "a"},
    wo.Spline: {"column": "a", "knots": 2},
}
#: Another value for each argument that is not a slot: by name, or by class and name.
OTHER = {
    "model": wo.LogNormal(),
    "baseline": wo.LogNormal(),
    (wo.CumulativeExposure, "model"): wo.LogNormal(ON_A),
    "modes": {"p": wo.Weibull(), "q": wo.LogNormal()},
    "reference": {"a": 350},
    "steps": STEPS | {"start": [0, 70]},
    "copula": "gumbel",
    "by": "plan",
    "repeat": 90,
    "stress": "b",
    "column": "b",
    "text": "b",
    "life_law": "weibull",
    "limit_law": "weibull",
    "components": 7,
    "factors": [2.0, 3.0],
    "damage": "exponential",
    "link": wo.LogLinear("a"),
    "tau": 7.0,
    "damage_exponent": 0.77,
    "damage_weight": 0.77,
    "geometry": wo.CentreCrack(14),
    "bend": True,
    (wo.CrackGrowth, "bend"): False,
    "noise": 0.1,
    "relative_noise": 0.05,
    "increments": "gamma",
    "waits": wo.Weibull(),
    "bursts": True,
    "law": wo.Walker(0.5),
    "ratio": 0.5,
    "detection": wo.LogNormal(3.0, 0.4),
    "gauge": wo.StudentGauge(),
    "initial": wo.PerUnit(),
    (wo.CrackGrowth, "initial"): "first reading",
    "direction": "falling",
    "resolution": 0.25,
    (wo.RenewalProcess, "resolution"): 20.0,
    "destructive": True,
    "step": 0.3,
    "sign": -1,
    "nodes": 8,
    "fractions": [0.9],
    "degrees": "kelvin",
    "degree": 1,
    "reciprocal": True,
    (wo.Polynomial, "link"): "inverse",
    "around": 100.0,
    "knots": [300, 350],
    "monotone": True,
    "log": True,
}


#: What an argument needs beside it, if it is to act at all.
BESIDE = {
    "ratio": {"law": OTHER["law"], "stress": 2.0, "ratio": 0.1},
    "law": {"stress": 2.0, "ratio": 0.1},
    "by": {"by": "batch", "steps": {k: np.tile(v, 2) for k, v in STEPS.items()} | HISTORIES},
    "damage_weight": {"damage": "exponential"},
    (wo.LoadSharing, "link"): {"stress": "a", "damage": None},
    "sign": {"exponent": 1},
    "initial": {"noise": 0.1},
    "detection": {"noise": 0.1},
}


def refusal(kind, name):
    """The words with which a model must refuse the other value of an argument, if it must."""
    if name == "initial" and issubclass(kind, wo.PathRegression):
        return "takes no initial="
    return "a path only falls" if name == "direction" and kind.monotone else None


#: The slots that take no relation, and the words that say so.
PLAIN_SLOTS = {
    (wo.GammaProcess, "frailty"): "takes no relation",
    (wo.Pareto, "scale"): "only free or fixed",
    (wo.Threshold, "threshold"): "only free or fixed",
}


def arguments(kind):
    """The slots, and the named arguments of the constructors that its keywords pass through."""
    names = {parameter.name for parameter in declared_by(kind)}
    for base in kind.__mro__:
        if "__init__" in vars(base):
            given = list(inspect.signature(base.__init__).parameters.values())[1:]
            names |= {p.name for p in given if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
            if given[-1].kind is not inspect.Parameter.VAR_KEYWORD or base.__name__ in _CLOSED:
                break
    return sorted(names)


#: These take slots as keywords, and give their base's other arguments themselves.
_CLOSED = {"CrackGrowth", "CompetingRisks", "ErrorInStress", "RandomFatigueLimit", "KvamPena"}
_CLOSED |= {"RenewalProcess"}


def built(kind, **given):
    if issubclass(kind, wo.Relation):
        return wo.Weibull(kind(**(NEEDS.get(kind, {"column": "a"}) | given)))
    if kind is wo.Mixture:
        return kind(wo.Weibull(), wo.LogNormal(), **given)
    return kind(**(NEEDS.get(kind, {}) | given))


def numbers(model, forecast):
    """The log-likelihood at typical parameters and, if asked, a forecast."""
    data = DATA[model.data_type]
    bound = model.bind(data)
    params = typical(bound)
    found = [Trial(bound, params, data).log_likelihood, *params.values()]
    if forecast and data is PATHS:
        passage = wo.assume(bound, params, data).first_passage(9.0, unit=0)
        found.append(passage.cdf(16.0).estimate.item())
        if isinstance(model, wo.PathRegression):
            found.append(wo.assume(bound, params, data).path(16.0).quantile(0.9).estimate.item())
    return found


def typical(bound):
    theta = jax.jit(lambda: to_theta(bound, np.linspace(0.02, 0.1, len(bound.free()))))()
    return {name: float(value) for name, value in theta.items()}


@pytest.mark.slow
# These rising paths are also declared as falling, and as destroyed by a reading.
@pytest.mark.filterwarnings(
    "ignore:Already crossed",
    "ignore:The forecast for unit 0 is that of a new",
    "ignore:.*all are used",
)
@pytest.mark.parametrize("kind", KINDS, ids=lambda k: k.__name__)
def test_an_option_changes_a_number_or_is_refused(kind, monkeypatch):
    monkeypatch.setattr(
        "wearout.results.forecasting.with_law_checks", lambda source, question: question
    )
    slots, ignored = {parameter.name for parameter in declared_by(kind)}, []
    for name in sorted(set(arguments(kind)) - slots):
        other = OTHER.get((kind, name), OTHER[name])
        beside = BESIDE.get((kind, name), BESIDE.get(name, {}))
        forecast = name in ("direction", "destructive", "step")
        if words := refusal(kind, name):
            with pytest.raises((TypeError, wo.DataError), match=words):
                numbers(built(kind, **{name: other}), forecast)
            continue
        plain, changed = (
            numbers(built(kind, **beside | own), forecast) for own in ({}, {name: other})
        )
        assert np.isfinite([*plain, *changed]).all(), name
        ignored += [name] * (changed == plain)
    assert ignored == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=lambda k: k.__name__)
def test_every_slot_moves_the_likelihood(kind):
    """Each is given a relation where it takes one, so the slope must count as well as the level."""
    given = {}
    for parameter in declared_by(kind) if issubclass(kind, wo.Model) else ():
        if parameter.name == "rate_scatter":  # It is for tables of rates, and refused for paths.
            continue
        column = "x" if kind is wo.SpatialPoisson else "plan"
        if words := PLAIN_SLOTS.get((kind, parameter.name)):
            with pytest.raises((TypeError, ValueError), match=words):
                built(kind, **{parameter.name: wo.LogLinear(column)})
            continue
        given[parameter.name] = wo.LogLinear(column)
    model = built(kind, **given)
    data = DATA[model.data_type]
    bound = model.bind(data)
    params = typical(bound)
    plain = Trial(bound, params, data).log_likelihood
    assert np.isfinite(plain)
    for c in bound.free():
        nudged = params | {c.name: params[c.name] * 0.999}
        assert 0 < abs(Trial(bound, nudged, data).log_likelihood - plain) < np.inf, c.name
