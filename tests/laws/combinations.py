"""Seeded combinations of a model, a slot, a gauge and a form of record, in which any two meet.

Each gives a function that declares the model in any units, its parameters, and a design.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

import wearout as wo
from tests.combined.worlds import pairwise, product

UNITS = 8
LOADS = [1.0, 1.4, 1.9]


def slot_of(kind):
    """A relation, an effect of each unit or of each lot, or nothing."""
    effect = {"unit": wo.PerUnit(), "lot": wo.PerUnit("lot")}.get(kind)
    return product(kind == "relation" and wo.Basquin("load"), effect)


def values_of(kind, name, value, exponent):
    """The coefficients of a positive parameter with such a slot."""
    if kind == "relation":
        return {f"{name}.intercept": np.log(value), f"{name}.exponent": exponent}
    return {name: value} | ({f"{name}.sd": 0.25} if kind in ("unit", "lot") else {})


class Combination:
    def __str__(self):
        return "-".join(vars(self).values())

    def allowed(self):
        return True

    def observed(self, data):
        """Makes the simulated data awkward, in a way that the design could not."""
        return data


@dataclass(frozen=True)
class Life(Combination):
    model: str
    slot: str
    record: str

    choices = (
        ("weibull", "frailty", "defective", "mixture", "parallel"),
        ("plain", "relation", "lot"),
        ("ties", "late", "spells", "truncated", "births", "one_row"),
    )

    def allowed(self):
        # Loads change between spells, and must be read. Births within lots take minutes.
        unread = self.record == "spells" and self.slot != "relation"
        return not (unread or (self.record, self.slot) == ("births", "lot"))

    def declared(self, *_):
        base = wo.Weibull(slot_of(self.slot))
        return {
            "weibull": lambda: base,
            "frailty": lambda: wo.GammaFrailty(base),
            "defective": lambda: wo.Defective(base),
            "mixture": lambda: wo.Mixture(base, wo.Exponential()),
            "parallel": lambda: wo.parallel(base, base),
        }[self.model]()

    def params(self):
        base = values_of(self.slot, "scale", 100.0, -1.5) | {"shape": 2.0}
        if self.model == "mixture":
            return {f"1.{k}": v for k, v in base.items()} | {"2.scale": 150, "1.fraction": 0.6}
        own = {"frailty": {"variance": 0.7}, "defective": {"fraction": 0.7}}
        return base | own.get(self.model, {})

    def design(self):
        size = 1 if self.record == "one_row" else 24
        table = pd.DataFrame({"load": np.resize(LOADS, size), "lot": np.arange(size) // 4})
        table = table.assign(time=130.0, failed=False)
        names = {"time": "time", "failed": "failed"}
        if self.record == "ties":
            lower = np.resize([0.0, 40, 80, 120], size)
            table = table.assign(lower=lower, upper=np.where(lower < 120, lower + 40, np.inf))
            names = {"lower": "lower", "upper": "upper"}
        elif self.record == "late":
            table, names["entry"] = table.assign(entry=np.resize([0, 15.0], size)), "entry"
        elif self.record == "truncated":
            table, names["until"] = table.assign(time=50.0, failed=True, until=140.0), "until"
        elif self.record == "births":
            table = table.assign(born_after=0.0, born_by=np.resize([10.0, 30], size))
            names |= {"born_after": "born_after", "born_by": "born_by"}
        elif self.record == "spells":
            table = table.assign(unit=np.arange(size) // 2, entry=np.resize([0, 40.0], size))
            table["time"], names = (
                np.resize([40.0, 130], size),
                names | {"unit": "unit", "entry": "entry"},
            )
        return wo.Lifetimes(table, **names)


@dataclass(frozen=True)
class Path(Combination):
    model: str
    gauge: str
    slot: str
    record: str

    choices = (
        ("wiener", "gamma", "inverse_gaussian", "line", "crack"),
        ("exact", "fine", "poor", "relative"),
        ("plain", "relation", "unit", "lot"),
        ("zero", "one_row", "ties", "falling"),
    )

    def allowed(self):
        on_a_grid = self.gauge != "exact" and self.model in ("gamma", "inverse_gaussian")
        on_a_grid |= self.gauge == "relative" and self.model == "wiener"
        latent = self.model == "crack" and self.gauge in ("poor", "relative")
        return not (
            # Quadrature around the grid filter, or around a latent crack, takes minutes.
            (on_a_grid and self.slot in ("unit", "lot"))
            or (latent and self.slot == "lot")
            or (self.model == "line" and self.gauge == "exact")
            or (self.model == "crack" and self.record in ("zero", "falling"))
            or (self.record == "ties" and (self.gauge == "exact" or self.model == "crack"))
        )

    def declared(self, *_):
        errors = {} if self.gauge == "exact" else {"noise": wo.Free()}
        errors |= {"relative_noise": wo.Free()} if self.gauge == "relative" else {}
        own = None if self.slot == "relation" else slot_of(self.slot)
        if self.model == "crack":
            loads = {"stress": "load"} if self.slot == "relation" else {}
            return wo.CrackGrowth.textbook(rate=own or wo.Free(), **loads, **errors)
        errors |= {"acceleration": wo.Basquin("load")} if self.slot == "relation" else {}
        if self.model == "line":
            return wo.LinearPath(slope=own, **errors)
        kind = {"wiener": wo.WienerProcess, "gamma": wo.GammaProcess}
        return kind.get(self.model, wo.InverseGaussianProcess)(own, **errors)

    def params(self):
        sign, spread = -1 if self.record == "falling" else 1, self.slot in ("unit", "lot")
        name, found = {
            "wiener": ("drift", {"drift": sign * 1.0, "sigma": 0.4}),
            "gamma": ("shape", {"shape": 4.0, "rate": 4.0}),
            "inverse_gaussian": ("drift", {"drift": 1.0, "shape": 5.0}),
            "line": ("slope", {"offset": self.start, "slope": sign * 1.0}),
            "crack": (
                "rate",
                {
                    "rate": 0.002 if self.slot == "relation" else 0.025,
                    "exponent": 1.5,
                    "sigma": 0.2,
                },
            ),
        }[self.model]
        found |= {f"{name}.sd": 0.2} if spread else {}
        if self.slot == "relation" and self.model != "crack":
            found["acceleration.exponent"] = 1.0
        noise = {"exact": None, "fine": 0.01, "poor": 0.7, "relative": 0.1}[self.gauge]
        found |= {"noise": noise} if noise else {}
        return found | ({"relative_noise": 0.06} if self.gauge == "relative" else {})

    @property
    def start(self):
        return {"zero": 0.0, "falling": 20.0}.get(self.record, 5.0)

    def design(self):
        rng, rows = np.random.default_rng(0), []
        for unit in range(UNITS):
            steps = 0 if self.record == "one_row" and unit == 2 else rng.integers(3, 6)
            time = np.append(0.0, rng.uniform(0.6, 1.4, steps).cumsum())
            time = np.sort(np.append(time, time[2])) if self.record == "ties" else time
            value = self.start + time * (-1 if self.record == "falling" else 1)
            load = np.where(time > 2.5, LOADS[(unit + 1) % 3], LOADS[unit % 3])
            own = {"unit": unit, "lot": unit // 2, "time": time, "value": value, "load": load}
            rows.append(pd.DataFrame(own))
        return wo.Paths(pd.concat(rows, ignore_index=True), unit="unit", time="time", value="value")


@dataclass(frozen=True)
class System(Combination):
    model: str
    slot: str
    record: str

    choices = (
        ("power_law", "renewal", "load_sharing"),
        ("plain", "relation", "unit", "lot"),
        ("to_a_time", "changing", "late", "periods", "ties"),
    )

    def allowed(self):
        # Only a Poisson process can do without the times of a system's earlier failures.
        partial = self.record in ("late", "periods")
        return (self.model == "power_law" or not partial) and (
            (self.record == "changing") == (self.slot == "relation")
        )

    def declared(self, time=1.0, _=1.0):
        if self.model == "load_sharing":
            rate, stress = (None, "load") if self.slot == "relation" else (slot_of(self.slot), 1.0)
            return wo.LoadSharing(9, stress, None if rate else "exponential", tau=time, rate=rate)
        if self.model == "renewal":
            return wo.RenewalProcess(wo.Weibull(slot_of(self.slot)), resolution=0.01 * time)
        return wo.PowerLawProcess(slot_of(self.slot))

    def params(self):
        if self.model != "load_sharing":
            return values_of(self.slot, "scale", 1.0, -0.8) | {"shape": 1.3}
        rate = values_of(self.slot.replace("relation", "plain"), "rate", 0.6, None)
        return rate | {"exponent": 1.0} | ({} if "rate.sd" in rate else {"damage_weight": 0.05})

    def design(self):
        unit = np.repeat(np.arange(UNITS), 2)
        table = pd.DataFrame(
            {"unit": unit, "lot": unit // 2, "time": np.resize([1.0, 2.2], len(unit))}
        )
        table = table.assign(load=np.resize(LOADS, len(unit)), failed=False, found=1, entry=0.5)
        if self.record == "periods":
            return wo.Events(
                table.drop(columns="load"), unit="unit", time="time", period_count="found"
            )
        table = table if self.record == "changing" else table[1::2]
        late = {"entry": "entry"} if self.record == "late" else {}
        return wo.Events(table, unit="unit", time="time", failed="failed", **late)

    def observed(self, data):
        if self.record != "ties":
            return data
        table = data.to_frame()
        twice = table[table.failed].groupby("unit").head(1)[:2]
        return wo.Events(pd.concat([table, twice], ignore_index=True), **data.names)


def combinations():
    return [
        chosen
        for kind in (Life, Path, System)
        for chosen in pairwise(
            [c for c in itertools.starmap(kind, itertools.product(*kind.choices)) if c.allowed()]
        )
    ]
