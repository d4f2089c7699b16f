"""Fatigue crack growth by the Paris law or any other, with the scatter that real cracks show."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Above,
    DegradationModel,
    Free,
    Gauge,
    Geometry,
    GrowthLaw,
    GrowthRates,
    Law,
    Now,
    Parameter,
    Paths,
    PerUnit,
    Range,
    Spectrum,
    Table,
    Theta,
    Values,
    positive,
    real,
    scatter,
)
from wearout.errors import DataError
from wearout.families.degradation.crack import cautions, checks, coverage, forecasts, loads, rates
from wearout.families.degradation.crack.curve import (
    BEND_NAMES,
    BENDS,
    BEYOND_SD,
    ROUGHNESS,
    CrackCurve,
)
from wearout.families.degradation.crack.growth_laws import Paris
from wearout.families.degradation.crack.machinery import CrackMachinery
from wearout.machinery import DETECTION, FIRST_READING, Slot, as_geometry, finds, is_zero, matters

_RESERVED = {"C", "m", "stress", "ratio", "error", "initial", "rate_scatter"}
_RESERVED |= {"time", "value", "level", "step", "growth", "dk2", "delta_k", "lowest", "highest"}
#: The parameters that a table of rates cannot identify: scatter along a crack, and errors of length.
_ALONG = ("sigma", "wander", "noise")
_RELATIVE_NOISE = scatter(typical=0.03, spread=30.0, about="sd of the error in a reading's log")
_INITIAL = positive("level", typical=0.3, about="length at time 0")


class CrackGrowth(DegradationModel):
    """The Paris law, ``da/dN = rate * a**exponent``, with the scatter that real cracks show.

    By default both parameters vary from unit to unit, the growth scatters along the crack with and
    without memory, readings have an error, and the mean curve may bend away from the power law.
    `textbook` has none of that but the scatter without memory. The paths may be lengths read at
    fixed cycles, or cycles counted at fixed lengths (``fixed="value"``), on any grid. It fits
    `GrowthRates` too.

    Args:
        rate, exponent: ``PerUnit()`` by default; ``wo.Free()`` makes one common to all units.
        law: `Walker`, `Forman`, `HartmanSchijve`, `Nasgro` or a `GrowthLaw` of your own, in place of
            `Paris`. Its coefficients become parameters of the model.
        ratio: The least over the greatest stress, as a column or a number.
        stress: The stress range, as a number, a `Spectrum`, or a column of either. The law is then
            ``da/dN = C * dK**m`` with ``dK = stress * Y * sqrt(pi * a)``, in the units of the data;
            ``rate`` is C and ``exponent`` is m / 2.
        geometry: `CentreCrack`, `EdgeCrack`, `CompactTension`, Y itself, or a JAX function from
            the length to Y. By default Y is 1.
        sigma: Scatter without memory: the coefficient of variation of the cycles to grow by one
            unit of length. 0 switches it off.
        wander: Scatter with memory: its standard deviation in the log growth rate. 0 switches it
            off. Its correlation falls by a factor e over ``wander_length``.
        noise: The standard deviation of a reading's error, besides rounding. 0 switches it off.
        resolution: The step to which lengths are rounded. By default it is read from the lengths
            where they, and not the cycles, were measured. 0 switches it off.
        relative_noise: The standard deviation of the error in a reading's logarithm. It is estimated
            too, unless ``noise`` or ``gauge`` is given.
        gauge, detection: As in `DegradationModel`.
        initial: The length at time 0. Where readings err it is ``wo.PerUnit()`` by default, and so
            lognormal. "first reading" makes the model conditional on each unit's first reading.
        rate_scatter: For `GrowthRates`: the standard deviation of a log rate about its specimen's
            curve.
        bend: Whether the mean curve may leave the law. Its coefficients are shrunk towards zero,
            in `fit` too, so that sparse data give the law itself. Two of them carry the uncertainty
            of extrapolating beyond the lengths in the data.

    Examples:
        >>> known = wo.assume(wo.CrackGrowth.textbook(), {"rate": 1e-5, "exponent": 2, "sigma": 0.01})
        >>> round(float(known.first_passage(2, start=(0, 1)).mean().estimate))
        50000
    """

    rate = positive("growth / dk2**exponent", about="Paris coefficient")
    exponent = real(typical=1.5, spread=3.0, about="power of the length, m / 2")
    sigma = scatter("value**0.5", typical=0.02, spread=25.0, about="scatter without memory")
    wander = scatter(about="scatter with memory")
    wander_length = positive(
        "value", typical=0.1, spread=1.5, shrink=True, about="length of that memory"
    )
    noise = scatter("value / readings", of_gauge=True, about="sd of a reading's error")
    rate_scatter = positive(typical=0.2, spread=1.5, about="sd of a log rate about its curve")
    #: After a fit to growth rates: the column of stresses, which only forecasts and paths need.
    later_stress: str | None = None

    def __init__(
        self,
        rate: Any = None,
        exponent: Any = None,
        *,
        law: GrowthLaw | None = None,
        stress: str | float | Spectrum | None = None,
        ratio: str | float | None = None,
        geometry: Geometry | float | Callable[[Array], Array] | None = None,
        bend: bool = True,
        resolution: float | None = None,
        sigma: Any = None,
        wander: Any = None,
        wander_length: Any = None,
        noise: Any = None,
        relative_noise: Any = None,
        initial: Any = None,
        detection: Any = None,
        rate_scatter: Any = None,
        gauge: Gauge | None = None,
        **slots: Any,
    ) -> None:
        named = {"sigma": sigma, "wander": wander, "wander_length": wander_length}
        named["rate_scatter"] = rate_scatter
        slots |= {name: given for name, given in named.items() if given is not None}
        #: Whether the model has been told of, or has met, a table of rates.
        self.of_rates = rate_scatter is not None
        #: The least and the greatest ΔK and stress ratio of its first data.
        self.tested: Any = None
        if not (law is None or isinstance(law, GrowthLaw)):
            raise TypeError(f"law= takes one such as wo.Walker(), with its brackets, not {law!r}.")
        is_plain = law is None or (type(law) is Paris and not law.slots)
        self.curve = CrackCurve(as_geometry(geometry), bool(bend), None if is_plain else law)
        self.wanders, self.finds_step = not is_zero(slots.get("wander")), resolution is None
        effects = {"rate": rate, "exponent": exponent}
        slots |= {name: PerUnit() if given is None else given for name, given in effects.items()}
        usual: dict[str, Any] = {}
        if noise is None and relative_noise is None and gauge is None:
            usual["relative_noise"] = Free()
        errs = not (is_zero(noise) and (relative_noise is None or is_zero(relative_noise)))
        if initial is None and (errs or gauge is not None):
            usual["initial"] = PerUnit()
        #: The parameters that it has only by default.
        self.default_parts = (*usual, *BEND_NAMES[BENDS:] * bool(bend))
        reading = {"noise": noise, "relative_noise": relative_noise, "gauge": gauge}
        reading |= {"initial": None if is_zero(initial) else initial, "detection": detection}
        super().__init__(direction="rising", resolution=resolution, **reading | usual, **slots)
        #: The spectrum of all units, if ``stress=`` was one.
        self.block, stress = loads.checked(stress, ratio)
        self.read(stress=stress, ratio=ratio)
        self.input_columns += loads.dimensions(self.curve)
        if law is not None:
            taken = {*(slot.name for slot in self.slots), *_RESERVED}
            if twice := sorted(taken & set(law.names)):
                raise ValueError(f"A crack model has a use of its own for the name {twice[0]!r}.")
            self.slots += law.slots

    @property
    def machinery(self) -> CrackMachinery:
        return CrackMachinery(self)

    @classmethod
    def textbook(cls, **changes: Any) -> Self:
        """The Paris law with independent steps and nothing else. Keywords add parts back.

        Examples:
            >>> wo.CrackGrowth.textbook(rate=wo.PerUnit()).parameters
            ('rate', 'rate.sd', 'exponent', 'sigma', 'wander', 'noise')
        """
        plain = {"rate": Free(), "exponent": Free(), "wander": 0, "noise": 0, "resolution": 0}
        return cls(**{**plain, "bend": False, **changes})

    def declare(self) -> tuple[Parameter, ...]:
        spreads = [*(ROUGHNESS / j for j in range(1, BENDS + 1)), BEYOND_SD, BEYOND_SD]
        about = ["departure from the power law"] * BENDS + ["the same, beyond the data"] * 2
        bends = [
            real(spread=spread, shrink=True, about=words).named(name)
            for name, spread, words in zip(BEND_NAMES, spreads, about, strict=True)
        ]
        absent = {"wander_length" * (not self.wanders), "rate_scatter" * (not self.of_rates)}
        # Below the data a bent law is unknown, so the likelihood alone may let the start fall to 0.
        initial = replace(_INITIAL, shrink=self.curve.bends)
        added = {"relative_noise": _RELATIVE_NOISE, "initial": initial}
        own = [
            added.get(p.name, p).named(p.name) for p in super().declare() if p.name not in absent
        ]
        return (*own, *bends) if self.curve.bends else tuple(own)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name == "rate" and (law := self.curve.law) is not None:
            # Scale C to give a typical da/dN at the central ΔK, whatever the other coefficients.
            p = Values({name: look_up(name) for name in ("exponent", *law.names)} | {"rate": 1.0})
            middle = jnp.sqrt(look_up("dk2"))
            # Under a spectrum the middle may lie below the threshold.
            delta_k = middle * (1 + (p.get("threshold", 0.0) / middle) ** 4) ** 0.25
            log_rate = law.log_rate(delta_k, self.sizes.get("ratio", 0.0), p)
            return look_up("growth") * jnp.exp(-log_rate) * (delta_k / middle) ** (2 * p.exponent)
        size = super().typical(parameter, look_up)
        if parameter.name != "wander" or not self.wanders:
            return size
        # Readings show only its mean over a step, whose variance is smaller by about the factor
        # 1 + step / (2 * wander_length).
        return size * jnp.sqrt(
            1 + look_up("value") / look_up("readings") / (2 * look_up("wander_length"))
        )

    def complete(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return super().complete(self._in_own_names(params))

    def fix(self, values: Mapping[str, float]) -> Self:
        return super().fix(self._in_own_names(values))

    def _in_own_names(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Values in which a handbook's C and m may stand for the rate and twice the exponent."""
        if not {"C", "m"} & {*given.keys()}:
            return given
        if "C" in given and not self.machinery.is_loaded:
            raise ValueError(
                "C is the coefficient of a law in ΔK, so give wo.CrackGrowth stress= too."
            )
        found = {name: value for name, value in given.items() if name not in ("C", "m")}
        for theirs, ours, share in (("C", "rate", 1.0), ("m", "exponent", 0.5)):
            if theirs in given and ours in given:
                raise ValueError(f"{theirs} and {ours} are the same parameter, so give only one.")
            found |= {ours: share * given[theirs]} if theirs in given else {}
        return found

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        return loads.encode(self, table)

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p = super().resolve(theta, x, scores).changed(**{k: x[k] for k in loads.NAMES if k in x})
        if "exponent" not in self.machinery.integrated_slots:
            return p
        # A batch's own exponent turns the curve about the pivot, as a unit's does.
        turn = p.exponent - super().resolve(theta, x).exponent
        return p.changed(rate=p.rate * jnp.exp(-turn * self.curve.pivot))

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        present = self.machinery.present(now, p)
        return forecasts.later_length(self.curve, present, time, now, p, self.grid_level)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        present = self.machinery.present(now, p)
        return forecasts.CrackPassage(self.curve, present, level, now, p, self.grid_level)

    def simulator(self, like: Any) -> Any:
        if isinstance(like, GrowthRates):
            return rates.RateSimulator(self, like)
        return super().simulator(like)

    # What it takes from data.

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        found = super().constants(theta)
        names = {c.name for c in self.coefficients()}
        if matters(theta, *names.intersection([*BEND_NAMES, "exponent.sd"])):
            found["the range of the bend and the pivot"] = self.curve.window
        if self.finds_step and self.resolution:
            found["the step to which lengths are rounded"] = self.resolution
        return found

    def learn(self, data: Any) -> Self:
        first = self.curve.window is None
        if data is not None and not first and isinstance(data, GrowthRates) != self.of_rates:
            had = "growth rates" if self.of_rates else "paths"
            raise DataError(
                f"This model has been fitted to {had}. Declare a new one for these data."
            )
        if self.of_rates and isinstance(data, Paths):
            raise DataError("rate_scatter= is for wo.GrowthRates, and these data are paths.")
        model = super().learn(data)
        if first and data is not None and getattr(data, "fixed", None) != "time":
            # Where lengths are not read, no unit starts unseen.
            model = model.machinery.less("initial", "relative_noise")
        model = model.for_rates() if first and isinstance(data, GrowthRates) else model
        parts = {name: getattr(self.curve, name) for name in ("geometry", "law")}
        curve = self.curve.replace(
            **{k: part.bind() for k, part in parts.items() if part is not None}
        )
        model = model.replace(curve=curve)
        if curve.law is not None and not model.machinery.is_loaded:
            raise DataError(f"{curve.law!r} is a law of ΔK, so give wo.CrackGrowth stress= too.")
        if not first:
            return model
        if data is None:
            if curve.bends or self.slot("exponent").effect:
                raise ValueError(
                    "The bend and the exponent's unit effect are defined over the range of some "
                    "data: use a result's .model, give data=, or set bend=False and exponent=wo.Free()."
                )
            return model.replace(curve=curve.replace(window=np.array([0.0, 1.0])))
        return model.learnt_from(finds(data))

    def learnt_from(self, data: Any) -> Self:
        """A copy with the constants that the first data give."""
        log_dk2, loading = checks.checked_loading(self, data)
        window = np.array([(log_dk2 + 2 * loading.low).min(), (log_dk2 + 2 * loading.high).max()])
        ratios = [loading.ratio.min(), loading.ratio.max()]
        tested = np.append(
            np.exp(window / 2), np.where(np.isnan(ratios), [-np.inf, np.inf], ratios)
        )
        model = self.replace(curve=self.curve.replace(window=window), tested=tested)
        if self.finds_step and getattr(data, "fixed", None) == "time":
            return model.replace(resolution=checks.gauge_step(data.value[data.plain]) or None)
        return model

    def measure(self, data: Any) -> dict[str, float]:
        if self._is_bound and not data.sized.any():
            return self.sizes
        data = finds(data)
        log_dk2, loading = checks.checked_loading(self, data)
        coverage.check_limits(self, data, loading)
        weights = np.ones(len(data))
        if self.of_rates:
            sizes = dict.fromkeys(["time", "step", "value", "level", "readings"], 1.0)
            sizes["growth"] = float(np.exp(np.log(data.rate).mean()))
        elif self.machinery.unseen_start and data.first.all():
            # Each crack was found once, and has grown from next to nothing.
            time, length = float(data.time.mean()) or 1.0, float(data.value.mean())
            sizes = {"time": time, "step": time, "value": length, "level": length}
            sizes |= {"growth": length / time, "readings": 1.0}
        else:
            sizes = super().measure(data)
            # A poor gauge can make a few cracks seem to shrink.
            if (
                data.direction < 0
                and not self._is_bound
                and not (
                    self.machinery.has_errors
                    and len(data.units) < 5
                    and (np.diff(data.value) > 0).any()
                )
            ):
                raise DataError(f"Column {data.value_name!r}: these paths fall, and a crack grows.")
            # The growth and ΔK² are both averaged over the cycles, so that they belong together.
            weights = np.where(data.first, 0.0, np.diff(data.time, prepend=0.0))
            sizes["growth"] = sizes["value"] / sizes["time"]
            sizes["readings"] = float((~data.first).sum() / len(data.units))
        sizes["dk2"] = float(np.exp(np.average(log_dk2, weights=weights)))
        if self.curve.law is None:
            return sizes
        ratio = np.average(np.nan_to_num(loading.ratio), weights=weights)
        limits = {"lowest": loading.at("top").min(), "highest": loading.at("peak").max()}
        more = {"delta_k": sizes["dk2"] ** 0.5, "ratio": ratio, **limits}
        return sizes | {name: float(size) for name, size in more.items()}

    def for_rates(self) -> Self:
        """A copy for a table of rates, in which the scatter along a crack is 0 unless it was given."""
        if self._added or self._parts or self.curve.geometry is not None:
            raise DataError(
                "A table of growth rates has ΔK and no lengths, so geometry=, relative_noise=, initial=, "
                "gauge= and detection= do not apply. Give geometry= and start= to the forecast."
            )
        unseen = [s.name for s in self.slots if s.name in _ALONG and s.is_free]
        wanders = self.wanders and "wander" not in unseen
        slots = [Slot(s.parameter, 0.0) if s.name in unseen else s for s in self.slots]
        slots = [s for s in slots if wanders or s.name != "wander_length"]
        if not self.of_rates:
            slots.append(Slot(type(self).rate_scatter.named("rate_scatter"), None))
        named, has_noise = dict(self.input_columns), self._has_noise and "noise" not in unseen
        later = named.pop("stress", None if self.machinery.is_loaded else "stress")
        changes = {"later_stress": later, "input_columns": tuple(named.items()), "wanders": wanders}
        return self.replace(slots=tuple(slots), of_rates=True, _has_noise=has_noise, **changes)

    def starts(self, data: Paths) -> list[dict[str, float]]:
        if self.of_rates:
            return [{}]
        # In sparse data, scatter with a long memory is confounded with the unit effects.
        lengths = (
            (0.1, 0.02, 0.5)
            if self.wanders and not self.machinery.unseen_start and len(data) < 2000
            else (0.1,)
        )
        starts = [{"wander_length": share * self.sizes["value"]} for share in lengths]
        if self.machinery.unseen_start and data.sized.any():
            # Follow a typical crack back to time 0, under the typical exponent of 1.5.
            seen = finds(data)
            length, age = np.median(seen.value[seen.first]), np.median(seen.time[seen.first])
            speed = self.sizes["growth"] * (length / self.sizes["level"]) ** 1.5
            starts[0] |= {
                "initial": length / (1 + speed * age / length / 2) ** 2,
                "initial.sd": 0.2,
            }
        return starts

    # What it refuses, warns of and shows.

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        checks.check_lengths(self, data)
        if data.fixed == "value" and (self._added or self._parts):
            raise DataError(
                "relative_noise=, gauge=, initial= and detection= are for lengths read at fixed cycles, "
                "and these paths have fixed='value'."
            )
        if data.fixed == "value" or self.machinery.exact_readings:
            checks.check_exact_lengths(data)

    def unidentified(self, data: Any) -> dict[str, str]:
        found = {} if self.curve.law is None else coverage.unidentified(self, finds(data))
        along = [c.name for c in self.free() if c.name.startswith(_ALONG) and self.of_rates]
        return found | dict.fromkeys(along, "A table of rates shows no scatter along one crack")

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return coverage.distant_limit_cautions(self, theta)

    def data_cautions(self, data: Paths) -> tuple[str, ...]:
        return (
            *super().data_cautions(data),
            *checks.ratio_cautions(self),
            *cautions.gap_cautions(self, data),
        )

    def derived(self, theta: Theta) -> dict[str, Array]:
        if "exponent" not in theta:
            return {}
        return ({"C": theta["rate"]} if self.machinery.is_loaded and "rate" in theta else {}) | {
            "m": 2 * theta["exponent"]
        }

    def derived_range(self, name: str) -> Range:
        return Above() if name == "C" else Range()

    def __repr__(self) -> str:
        def is_usual(slot: Slot) -> bool:
            if slot.name not in ("rate", "exponent"):
                return slot.is_free and slot.name not in self._added
            effect = slot.effect
            return not slot.relations and effect is not None and effect.by is effect.sd is None

        law = self.curve.law
        own = [slot for slot in self._shown_slots() if law is None or slot.name not in law.names]
        given = [f"{s.name}={s!r}" for s in own if not is_usual(s)]
        options: dict[str, Any] = {"law": law, "stress": self.block and self.block.spectrum}
        options |= self.input_numbers | {k: v for k, v in self.input_columns if "." not in k}
        options |= {"geometry": self.curve.geometry, "resolution": self.resolution}
        options |= {"gauge": self.gauge, "detection": self.detection}
        if self.machinery.has_errors and not (self.machinery.unseen_start or self.of_rates):
            options["initial"] = FIRST_READING
        theirs = {} if self.detection is None else self.detection.pinned
        pinned = {k: v for k, v in self.pinned.items() if k.removeprefix(DETECTION) not in theirs}
        given += [f"{name}={value!r}" for name, value in options.items() if value is not None]
        given += [] if self.curve.bends else ["bend=False"]
        return f"CrackGrowth({', '.join(given)})" + (f".fix({pinned})" if pinned else "")
