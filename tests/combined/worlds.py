"""Models with several features at once, each with a simulation of its own in plain NumPy.

A world holds the table that a user would have, and for each subject (a unit, or a lot of lives)
what became of it afterwards. No wearout code takes part in the simulation.
"""

import itertools
from dataclasses import dataclass
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pandas as pd

import wearout as wo

#: The stress that ``at=`` asks for, and the exponent of the stress in every relation.
AT, EXPONENT = 2.6, 1.5
FEATURES = {
    "relation": (False, True),
    "effect": (None, "unit", "lot"),
    "gauge": (False, True),
    "censored": (False, True),
    "changing": (False, True),
}


@dataclass(frozen=True)
class Combination:
    kind: str
    relation: bool
    effect: str | None
    gauge: bool
    censored: bool
    changing: bool

    def __str__(self):
        on = [name for name in FEATURES if getattr(self, name) is True]
        return "-".join([self.kind, *on, *[f"per_{self.effect}"] * bool(self.effect)])

    def slot(self):
        return self.effect and wo.PerUnit("lot" if self.effect == "lot" else None)

    def world(self, subjects, seed=0):
        return WORLDS[self.kind](self, subjects, np.random.default_rng(seed))


def combinations():
    """Few combinations, in which each kind meets each feature and any two features meet."""
    every = [Combination(*each) for each in itertools.product(WORLDS, *FEATURES.values())]
    every = [c for c in every if c.relation or not c.changing]
    return pairwise([c for c in every if WORLDS[c.kind].allows(c)])


def pairwise(every, seed=0):
    """A seeded few of some records, among which any two fields meet as they do among all."""

    def pairs(c):
        return set(itertools.combinations(vars(c).items(), 2))

    every = [every[k] for k in np.random.default_rng(seed).permutation(len(every))]
    wanted, chosen = set().union(*map(pairs, every)), []
    while wanted:
        chosen.append(max(every, key=lambda c: len(pairs(c) & wanted)))
        wanted -= pairs(chosen[-1])
    return sorted(chosen, key=str)


def product(*factors):
    given = [factor for factor in factors if factor]
    return given[0] * given[1] if given[1:] else given[0] if given else None


class World:
    """With lots, each holds three units, of which the first is the subject."""

    start = MappingProxyType({})

    @staticmethod
    def allows(combination):
        return True

    def __init__(self, combination, subjects, rng):
        self.c, self.rng, self.subjects = combination, rng, subjects
        self.size = 3 if combination.effect == "lot" else 1
        rows, self.states = [], []
        for lot in range(subjects):
            score = self.score()
            for member in range(self.size):
                table, state = self.history(score)
                rows.append(pd.DataFrame(table).assign(unit=lot * self.size + member, lot=lot))
                self.states += [state] * (member == 0)
        self.table = pd.concat(rows, ignore_index=True)

    def score(self):
        return self.rng.normal() * bool(self.c.effect)

    def stresses(self, steps):
        """The stress during each step of a history."""
        first, later = self.rng.choice([1.0, 1.4, 1.9], 2, replace=False)
        stress = np.where(self.c.changing & (np.arange(steps) >= steps // 2), later, first)
        return stress if self.c.relation else np.ones(steps)

    @property
    def at(self):
        return {"at": {"stress": AT}} if self.c.relation else {}


class PathWorld(World):
    fixed, start = "time", {"start": (0.0, 0.0)}

    def data(self, table):
        return wo.Paths(table, unit="unit", time="time", value="value", fixed=self.fixed)

    def times(self):
        steps = self.rng.integers(2, 7) if self.c.censored else 6
        return np.append(0.0, np.cumsum(self.rng.uniform(0.6, 1.4, steps)))

    def outcomes(self, state, stress):
        """A later value, and the crossing of a level that the readings alone have placed."""
        times, values = self.future(state, stress)
        level = state.reading + self.margin
        yield "path", times[len(times) // 8], values[len(times) // 8], None
        beyond = np.flatnonzero(values >= level)
        if len(beyond):
            yield "first_passage", level, self.rng.uniform(*times[beyond[0] - 1 :][:2]), None
        else:
            yield "first_passage", level, times[-1], np.inf


class Process(PathWorld):
    POWER, margin = 1.3, 5.0

    def model(self):
        acceleration = wo.Basquin("stress") if self.c.relation else None
        return self.family(self.c.slot(), power=self.POWER, acceleration=acceleration)

    def params(self):
        name, sd = self.varies
        found = self.own() | ({f"{name}.sd": sd} if self.c.effect else {})
        return found | ({"acceleration.exponent": EXPONENT} if self.c.relation else {})

    def history(self, score):
        times = self.times()
        stress = self.stresses(len(times) - 1)
        exposure = np.append(0.0, np.cumsum(stress**EXPONENT * np.diff(times)))
        true, read = self.seen(np.append(0.0, np.cumsum(self.changes(exposure, score))))
        state = SimpleNamespace(time=times[-1], exposure=exposure[-1], true=true[-1], score=score)
        state.reading, state.stress = read[-1], stress[-1]
        return {"time": times, "value": read, "stress": np.append(stress[0], stress)}, state

    def new(self):
        return SimpleNamespace(time=0.0, exposure=0.0, true=0.0, reading=0.0, score=self.score())

    def future(self, state, stress):
        ahead = np.linspace(0, 10, 8001)
        changes = self.changes(state.exposure + ahead, state.score)
        return state.time + ahead / stress**EXPONENT, state.true + np.append(0.0, changes.cumsum())

    def seen(self, values):
        """A gauge with steps of 1, which the path may start anywhere within."""
        if not self.c.gauge:
            return values, values
        values = values + self.rng.uniform(-0.5, 0.5)
        return values, np.round(values)


class Wiener(Process):
    varies = "drift", 0.25

    def family(self, slot, **options):
        return wo.WienerProcess(slot, noise=0.5 * self.c.gauge, direction="rising", **options)

    def own(self):
        return {"drift": 1.0, "sigma": 0.4}

    def changes(self, exposure, score):
        ticks = np.diff(exposure**self.POWER)
        return self.rng.normal((1 + 0.25 * score) * ticks, 0.4 * np.sqrt(ticks))

    def seen(self, values):
        return values, values + 0.5 * self.c.gauge * self.rng.normal(size=len(values))


class Gamma(Process):
    varies = "shape", 0.4

    def family(self, slot, **options):
        return wo.GammaProcess(slot, resolution=float(self.c.gauge), **options)

    def own(self):
        return {"shape": 4.0, "rate": 4.0}

    def changes(self, exposure, score):
        return self.rng.gamma(4 * np.exp(0.4 * score) * np.diff(exposure**self.POWER)) / 4


class InverseGaussian(Process):
    varies = "drift", 0.4

    def family(self, slot, **options):
        return wo.InverseGaussianProcess(slot, resolution=float(self.c.gauge), **options)

    def own(self):
        return {"drift": 1.0, "shape": 5.0}

    def changes(self, exposure, score):
        ticks = np.diff(exposure**self.POWER)
        return self.rng.wald(np.exp(0.4 * score) * ticks, 5 * ticks**2)


class Regression(Process):
    varies, margin, start = ("coefficient", 0.2), 8.0, {}

    @staticmethod
    def allows(c):
        return c.gauge and c.effect  # Without them a curve is certain, or has no likelihood.

    def family(self, slot, **options):
        return wo.PowerPath(0, slot, direction="rising", **options)

    def own(self):
        return {"coefficient": 1.0, "noise": 1.5}

    def changes(self, exposure, score):
        return (1 + 0.2 * score) * np.diff(exposure**self.POWER)

    def seen(self, values):
        return values, values + 1.5 * self.rng.normal(size=len(values))


class Crack(PathWorld):
    """Cycles counted at lengths from 10 on, under da/dN = C (stress sqrt(pi a))^3."""

    fixed, margin, start = "value", 8.0, {"start": (0.0, 10.0)}

    def model(self):
        return wo.CrackGrowth.textbook(
            rate=self.c.slot() or wo.Free(),
            stress="stress" if self.c.relation else 1.0,
            noise=0.05 * self.c.gauge,
        )

    def params(self):
        found = {"rate": 0.005, "exponent": 1.5, "sigma": 0.15}
        return found | ({"rate.sd": 0.3} if self.c.effect else {})

    def cycles(self, lengths, stress, score):
        rate = 0.005 * np.exp(0.3 * score) * (stress * np.sqrt(np.pi)) ** 3
        shape = np.diff(lengths) / 0.15**2
        return -2 * np.diff(lengths**-0.5) / rate * self.rng.gamma(shape) / shape

    def history(self, score):
        read = 10.0 + np.arange(len(self.times()))
        true = read + 0.05 * self.c.gauge * self.rng.normal(size=len(read))
        stress = self.stresses(len(read) - 1)
        times = np.append(0.0, self.cycles(true, stress, score).cumsum())
        state = SimpleNamespace(time=times[-1], true=true[-1], reading=read[-1], score=score)
        state.stress = stress[-1]
        return {"time": times, "value": read, "stress": np.append(stress[0], stress)}, state

    def new(self):
        return SimpleNamespace(time=0.0, true=10.0, reading=10.0, score=self.score())

    def outcomes(self, state, stress):
        lengths = state.true + np.linspace(0, 40, 801)
        times = state.time + np.append(0.0, self.cycles(lengths, stress, state.score).cumsum())
        later, level = state.time + 2 / stress**3, state.reading + self.margin
        yield "path", later, np.interp(later, times, lengths), None
        yield "first_passage", level, np.interp(level, lengths, times), None


class EventWorld(World):
    """Between changes, the hazard is ``weight * d(clock ** shape)``."""

    varies = "rate"

    @staticmethod
    def allows(c):
        return not c.gauge

    def data(self, table):
        return wo.Events(table, unit="unit", time="time", failed="failed")

    def run(self, state, stress, until, most=np.inf):
        """Move a system on to a time, or until it has had some more failures. Give their times."""
        times = []
        while len(times) < most:
            weight, clock, shape = self.hazard(state, stress)
            wait = (clock**shape + self.rng.exponential() / weight) ** (1 / shape) - clock
            if state.time + wait > until:
                state.time = until
                break
            state.time = state.last = state.time + wait
            state.count += 1
            times.append(state.time)
        return times

    def new(self, score=None):
        score = self.score() if score is None else score
        return SimpleNamespace(time=0.0, last=0.0, count=0, score=score)

    def history(self, score):
        state, rows = self.new(score), []
        for stress in self.stresses(1 + self.c.changing):
            ending = (state.time + 1.0, 5) if self.c.censored else (np.inf, 2)
            times = self.run(state, stress, *ending)
            rows += [(time, True, stress) for time in times]
            rows += [(state.time, False, stress)] * (len(times) < ending[1])
        state.stress = stress
        return dict(zip(("time", "failed", "stress"), zip(*rows, strict=True), strict=True)), state

    def outcomes(self, state, stress):
        time = self.run(SimpleNamespace(**vars(state)), stress, np.inf, 2)[-1]
        yield "failure", state.count + 2, time, None
        period = 0.8 / stress**EXPONENT
        count = len(self.run(SimpleNamespace(**vars(state)), stress, state.time + period, 19))
        yield "failure_count", period, count - 1, count

    def varying(self):
        return product(self.c.relation and wo.Basquin("stress"), self.c.slot())

    def params(self):
        name, sign = self.varies, 1 if self.varies == "rate" else -1
        level = {f"{name}.intercept": 0.0, f"{name}.exponent": sign * self.steepness}
        found = (level if self.c.relation else {name: 1.0}) | self.own
        return found | ({f"{name}.sd": 0.4} if self.c.effect else {})


class PowerLaw(EventWorld):
    varies, own, steepness = "scale", {"shape": 1.3}, 0.8

    def model(self):
        return wo.PowerLawProcess(self.varying())

    def hazard(self, state, stress):
        return (stress**0.8 * np.exp(-0.4 * state.score)) ** 1.3, state.time, 1.3


class Renewal(PowerLaw):
    def model(self):
        return wo.RenewalProcess(wo.Weibull(self.varying()))

    def hazard(self, state, stress):
        return super().hazard(state, stress)[0], state.time - state.last, 1.3


class LoadSharing(EventWorld):
    def model(self):
        return wo.LoadSharing(30, "stress" if self.c.relation else 1.0, rate=self.c.slot())

    def params(self):
        return {"rate": 1.0, "exponent": EXPONENT} | ({"rate.sd": 0.4} if self.c.effect else {})

    def hazard(self, state, stress):
        return np.exp(0.4 * state.score) * (stress * 30 / (30 - state.count)) ** EXPONENT, 0.0, 1.0


class Life(World):
    """Weibull lives in lots. A gauge is an inspection every 0.2, and stress may step up at 0.3."""

    @staticmethod
    def allows(c):
        return c.effect != "unit"

    def data(self, table):
        return wo.Lifetimes(table, lower="lower", upper="upper")

    def model(self):
        model = wo.Weibull(product(self.c.relation and wo.Basquin("stress"), self.c.slot()))
        if not self.c.changing:
            return model
        return wo.CumulativeExposure(model, {"start": [0, 0.3], "stress": [1.0, 1.9]})

    def params(self):
        level = {"scale.intercept": 0.0, "scale.exponent": -EXPONENT}
        found = (level if self.c.relation else {"scale": 1.0}) | {"shape": 3.0}
        return found | ({"scale.sd": 0.6} if self.c.effect else {})

    def life(self, score, stress):
        return np.exp(0.6 * score) * stress**-EXPONENT * self.rng.weibull(3.0)

    def history(self, score):
        stress = 1.0 if self.c.changing else self.stresses(1)[0]
        life = self.life(score, stress)
        if self.c.changing and life > 0.3:
            life = 0.3 + (life - 0.3) / 1.9**EXPONENT
        lower, upper = (life // 0.2 * 0.2, life // 0.2 * 0.2 + 0.2) if self.c.gauge else (life,) * 2
        if self.c.censored and life > 0.6:
            lower, upper = 0.6, np.inf
        table = {"lower": [lower], "upper": [upper]} | (
            {} if self.c.changing else {"stress": stress}
        )
        return table, SimpleNamespace(score=score, stress=stress)

    def new(self):
        return SimpleNamespace(score=self.score())

    def outcomes(self, state, stress):
        yield "life", None, self.life(state.score, stress), None


WORLDS = {
    "life": Life,
    "wiener": Wiener,
    "gamma": Gamma,
    "inverse_gaussian": InverseGaussian,
    "regression": Regression,
    "crack": Crack,
    "power_law": PowerLaw,
    "renewal": Renewal,
    "load_sharing": LoadSharing,
}
