"""Fatigue crack growth by the Paris law or any other, with the scatter that real cracks show."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    DETECTION,
    FIRST_READING,
    Above,
    Free,
    Gauge,
    Geometry,
    GrowthLaw,
    GrowthRates,
    Parameter,
    Paths,
    PerUnit,
    Range,
    Rows,
    Spectrum,
    Theta,
    Values,
    as_geometry,
    compiled,
    have_one_design,
    is_zero,
    positive,
    real,
    scatter,
)
from wearout.errors import DataError
from wearout.families.degradation.crack import checks, counted, coverage, doubts, rates
from wearout.families.degradation.crack.curve import (
    BEND_NAMES,
    BENDS,
    BEYOND_SD,
    ROUGHNESS,
    CrackCurve,
)
from wearout.families.degradation.crack.growth_laws import Paris
from wearout.families.degradation.crack.learning import LearningCrack

_RESERVED = {"C", "m", "stress", "ratio", "error", "initial", "rate_scatter"}
_RESERVED |= {"time", "value", "level", "step", "growth", "drive", "delta_k", "lowest", "highest"}


class CrackGrowth(LearningCrack):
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
            in `fit` too, so that thin data give the law itself. Two of them hold the doubt about
            lengths beyond those in the data.

    Examples:
        >>> known = wo.assume(wo.CrackGrowth.textbook(), {"rate": 1e-5, "exponent": 2, "sigma": 0.01})
        >>> round(float(known.first_passage(2, start=(0, 1)).mean().estimate))
        50000
    """

    rate = positive("growth / drive**exponent", about="Paris coefficient")
    exponent = real(typical=1.5, spread=3.0, about="power of the length, m / 2")
    sigma = scatter("value**0.5", typical=0.02, spread=25.0, about="scatter without memory")
    wander = scatter(about="scatter with memory")
    wander_length = positive(
        "value", typical=0.1, spread=1.5, shrink=True, about="length of that memory"
    )
    noise = scatter("value / readings", about="sd of a reading's error")
    rate_scatter = positive(typical=0.2, spread=1.5, about="sd of a log rate about its curve")
    other_data_types = (GrowthRates,)
    optional: ClassVar = {
        "relative_noise": scatter(
            typical=0.03, spread=30.0, about="sd of the error in a reading's log"
        ),
        "initial": positive("level", typical=0.3, about="length at time 0"),
    }
    takes_fixed_values = takes_inspections = declares_noise = looks_back = True
    tight_padding = slow_to_compile = True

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
        self.optional_parts = (*usual, *BEND_NAMES[BENDS:] * bool(bend))
        reading = {"noise": noise, "relative_noise": relative_noise, "gauge": gauge}
        reading |= {"initial": None if is_zero(initial) else initial, "detection": detection}
        super().__init__(direction="rising", resolution=resolution, **reading | usual, **slots)
        self.read_loads(stress, ratio)
        if law is not None:
            taken = {*(slot.name for slot in self.slots), *_RESERVED}
            if twice := sorted(taken & set(law.names)):
                raise ValueError(f"A crack model has a use of its own for the name {twice[0]!r}.")
            self.slots += law.slots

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
        own = [p for p in super().declare() if p.name not in absent]
        return (*own, *bends) if self.curve.bends else tuple(own)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name == "rate" and (law := self.curve.law) is not None:
            # The data fix the rate in their middle, whatever the law's other coefficients.
            p = Values({name: look_up(name) for name in ("exponent", *law.names)} | {"rate": 1.0})
            middle = jnp.sqrt(look_up("drive"))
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
        if "C" in given and not self.is_loaded:
            raise ValueError(
                "C is the coefficient of a law in ΔK, so give wo.CrackGrowth stress= too."
            )
        found = {name: value for name, value in given.items() if name not in ("C", "m")}
        for theirs, ours, share in (("C", "rate", 1.0), ("m", "exponent", 0.5)):
            if theirs in given and ours in given:
                raise ValueError(f"{theirs} and {ours} are the same parameter, so give only one.")
            found |= {ours: share * given[theirs]} if theirs in given else {}
        return found

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("rate", "exponent", "initial")

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        p = super().resolve(theta, x, scores)
        if "exponent" not in self.integrated_slots:
            return p
        # A batch's own exponent turns the curve about the pivot, as a unit's does.
        turn = p.exponent - super().resolve(theta, x).exponent
        return p.changed(rate=p.rate * jnp.exp(-turn * self.curve.pivot))

    def side_of(self, level: float, origin: float) -> int:
        return 1

    def new_start(self, data: Paths | None) -> tuple[float, float]:
        if self.unseen_start:  # The length only holds a place in the new unit's row.
            if data is not None:
                return 0.0, float(np.median(data.value[data.sized]))
            if self.curve.geometry is not None and self.curve.geometry.columns:
                raise DataError("Give geometry= with its dimensions as numbers, or give start=.")
            low, high = self.curve.limits({})
            return 0.0, low + min(self.sizes["level"], (high - low) / 2)
        if data is None:
            raise DataError("Say how long the new crack is: give start=(cycles, length).")
        return super().new_start(data)

    def simulator(self, like: Any) -> Any:
        if isinstance(like, GrowthRates):
            return rates.RateSimulator(self, like)
        return super().simulator(like)

    def likelihood_covers(self) -> str:
        return "the growth rates" if self.of_rates else super().likelihood_covers()

    def steps(self, data: Any) -> Rows:
        if isinstance(data, GrowthRates):
            return rates.rate_rows(self, data)
        rows = super().steps(data)
        if not self.unseen_start and (self.curve.geometry or self.curve.law):
            # The step that pads a single reading must stay within the geometry.
            alone = ~rows.weight.any(axis=1, keepdims=True)
            rows = rows.replace(after=np.where(alone, rows.before * (1 + 1e-6), rows.after))
        if not rows.by_value:
            # Inspections in service are few, and padding them to nine would cost half as much again.
            kept = slice(None if rows.weight[:, 6:].any() else 6)
            rows = jax.tree.map(lambda leaf: leaf[:, kept], rows)
            return rows.replace(common=False, apart=0 * rows.weight)
        # Short steps need few quadrature nodes.
        longest = (rows.after / rows.before).max()
        nodes = 2 if longest < 1.04 else 3 if longest < 1.35 else 6
        common = have_one_design(rows, rows.before, rows.after, *rows.x.values())
        return rows.replace(nodes=nodes * 2**self.grid_level, common=bool(common))

    def prepare(self, rows: Rows) -> Rows:
        return _prepare(self, rows) if rows.by_value else rows

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        checks.check_lengths(self, data)
        if data.fixed == "value" and (self.added or self._parts):
            raise DataError(
                "relative_noise=, gauge=, initial= and detection= are for lengths read at fixed cycles, "
                "and these paths have fixed='value'."
            )
        if data.fixed == "value" or self.exact_readings:
            checks.check_exact_lengths(data)

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        return self.log_terms(rows, p)

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        return coverage.distant_limit_cautions(self, theta)

    def data_cautions(self, data: Paths) -> tuple[str, ...]:
        return (
            *super().data_cautions(data),
            *checks.ratio_cautions(self),
            *doubts.gap_cautions(self, data),
        )

    def likelihood_cautions(self, theta: Theta, data: Any) -> tuple[str, ...]:
        doubts.refuse_near_threshold(self, theta, data)
        return ()

    def forecast_cautions(self, theta: Theta, asked: Any) -> list[str]:
        if asked.level == np.inf and not self.curve.has("toughness"):
            raise DataError(
                "An infinite length asks for fracture, and the law has no toughness. Give one, as in "
                "law=wo.Paris(toughness=...)."
            )
        if (
            self.of_rates
            and asked.has_steps
            and not any(theta.get(k) for k in ("sigma", "wander", "noise"))
        ):
            raise DataError(
                "A table of rates shows no scatter along one crack, so this fit would take a crack's "
                "readings as exact, and claim to know its future. Fit again with values for sigma= and "
                "noise=, or give only its last reading."
            )
        if not asked.new:
            doubts.refuse_near_threshold(self, theta, asked.past, asked.positions)
        return [
            *coverage.forecast_cautions(self, theta, asked),
            *doubts.gap_cautions(self, asked.given),
            *doubts.past_load_cautions(self, asked),
            *doubts.scatter_cautions(self, theta),
            *doubts.flat_law_cautions(self, theta, asked),
            *doubts.rest_cautions(self, theta, asked),
        ]

    def level_cautions(self, level: float, data: Paths) -> tuple[str, ...]:
        return checks.extrapolation_cautions(level, data)

    def derived(self, theta: Theta) -> dict[str, Array]:
        if "exponent" not in theta:
            return {}
        return ({"C": theta["rate"]} if self.is_loaded and "rate" in theta else {}) | {
            "m": 2 * theta["exponent"]
        }

    def derived_range(self, name: str) -> Range:
        return Above() if name == "C" else Range()

    def __repr__(self) -> str:
        usual = {"rate": "PerUnit()", "exponent": "PerUnit()"} | dict.fromkeys(self.added, "")
        law = self.curve.law
        own = [slot for slot in self.shown_slots() if law is None or slot.name not in law.names]
        given = [f"{s.name}={s!r}" for s in own if repr(s) != usual.get(s.name, "Free()")]
        options: dict[str, Any] = {"law": law, "stress": self.block and self.block.spectrum}
        options |= self.input_numbers | {k: v for k, v in self.input_columns if "." not in k}
        options |= {"geometry": self.curve.geometry, "resolution": self.resolution}
        options |= {"gauge": self.gauge, "detection": self.detection}
        if self.has_errors and not (self.unseen_start or self.of_rates):
            options["initial"] = FIRST_READING
        theirs = {} if self.detection is None else self.detection.pinned
        pinned = {k: v for k, v in self.pinned.items() if k.removeprefix(DETECTION) not in theirs}
        given += [f"{name}={value!r}" for name, value in options.items() if value is not None]
        given += [] if self.curve.bends else ["bend=False"]
        return f"CrackGrowth({', '.join(given)})" + (f".fix({pinned})" if pinned else "")


@compiled
def _prepare(model: CrackGrowth, rows: Rows) -> Rows:
    prepare = lambda unit: counted.prepare(model.curve, unit, model.input_numbers | unit.x)  # noqa: E731
    for _ in range(rows.weight.ndim - 1):
        prepare = jax.vmap(prepare)
    return prepare(rows)
