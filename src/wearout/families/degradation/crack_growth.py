"""Fatigue crack growth by the Paris law or any other, with the scatter that real cracks show."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import (
    Above,
    Free,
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
    detection_model,
    have_one_design,
    positive,
    real,
    scatter,
)
from wearout.errors import DataError
from wearout.families.degradation import crack_doubts, crack_rates, crack_steps
from wearout.families.degradation.crack_checks import (
    DETECTION,
    check_inspections,
    check_lengths,
    detection_slot,
    extrapolation_cautions,
    growing_error_cautions,
    ratio_cautions,
    steep_curve_cautions,
)
from wearout.families.degradation.crack_coverage import (
    distant_limit_cautions,
    forecast_cautions,
)
from wearout.families.degradation.crack_curve import BEND_NAMES, CrackCurve
from wearout.families.degradation.crack_learning import LearningCrack
from wearout.families.degradation.crack_starts import Starts, with_fleet
from wearout.families.degradation.growth_laws import Paris

_RESERVED = {
    "C",
    "m",
    "stress",
    "ratio",
    "error",
    "latent",
    "last_error",
    "initial",
    "rate_scatter",
}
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
        geometry: `CentreCrack`, `EdgeCrack`, `CompactTension`, or a JAX function from the length
            to Y. By default Y is 1.
        sigma: Scatter without memory: the coefficient of variation of the cycles to grow by one
            unit of length. 0 switches it off.
        wander: Scatter with memory: its standard deviation in the log growth rate. 0 switches it
            off. Its correlation falls by a factor e over ``wander_length``.
        noise: The standard deviation of a reading's error, besides rounding. 0 switches it off.
        resolution: The step to which lengths are rounded. By default it is read from the lengths
            where they, and not the cycles, were measured. 0 switches it off.
        relative_noise: The standard deviation of the error in a reading's logarithm. Off by default.
        initial: The length at time 0; ``wo.PerUnit()`` makes it lognormal. Off by default, and the
            model is then conditional on each unit's first reading.
        detection: A life model whose CDF at a length is the chance of finding the crack, or the
            result of `detection_curve` or of a fit, whose estimates are then held fixed. With this,
            ``initial`` or ``relative_noise``, the true length is latent, as it is by default
            for poor readings: docs/cracks-in-service.md.
        rate_scatter: For `GrowthRates`: the standard deviation of a log rate about its specimen's
            curve.
        bend: Whether the mean curve may leave the law. Its four coefficients are shrunk
            towards zero, in `fit` too, so that thin data give the law itself.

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
    relative_noise = scatter(about="sd of the error in a reading's log")
    initial = positive("level", typical=0.3, about="length at time 0")
    rate_scatter = positive(typical=0.2, spread=1.5, about="sd of a log rate about its curve")
    other_data_types = (GrowthRates,)
    takes_fixed_values = takes_inspections = exact_earlier_law = True
    tight_padding = slow_to_compile = True

    def __init__(
        self,
        rate: Any = None,
        exponent: Any = None,
        *,
        law: GrowthLaw | None = None,
        stress: str | float | Spectrum | None = None,
        ratio: str | float | None = None,
        geometry: Geometry | Callable[[Array], Array] | None = None,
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
        **slots: Any,
    ) -> None:
        named = {"sigma": sigma, "wander": wander, "wander_length": wander_length, "noise": noise}
        slots |= {name: given for name, given in named.items() if given is not None}
        optional = {"relative_noise": relative_noise, "initial": initial}
        if rate_scatter is not None:
            slots["rate_scatter"] = rate_scatter
        #: Whether the model has been told of, or has met, a table of rates.
        self.of_rates = rate_scatter is not None
        self.switched_on = tuple(
            k for k, v in optional.items() if v is not None and not _is_zero(v)
        )
        slots |= {name: optional[name] for name in self.switched_on}
        self.detection = detection_model(detection)
        if self.detection is not detection:
            self.record_keywords(detection=self.detection)
        self.unseen_start, self.takes_misses = "initial" in self.switched_on, detection is not None
        #: The `Starts` of a latent crack as an array, once the model has met data.
        self.fleet: Any = None
        self.latent = bool(self.switched_on) or self.takes_misses
        #: The least and the greatest ΔK and stress ratio of its first data.
        self.tested: Any = None
        if not (law is None or isinstance(law, GrowthLaw)):
            raise TypeError(f"law= takes one such as wo.Walker(), with its brackets, not {law!r}.")
        if not (resolution is None or 0 <= resolution < np.inf):
            raise ValueError(f"resolution= must be a number from 0, not {resolution!r}.")
        is_plain = law is None or (type(law) is Paris and not law.slots)
        self.curve = CrackCurve(as_geometry(geometry), bool(bend), None if is_plain else law)
        self.wanders = not _is_zero(slots.get("wander"))
        self.rounding = None if resolution is None else float(resolution)
        effects = {"rate": rate, "exponent": exponent}
        slots |= {name: PerUnit() if given is None else given for name, given in effects.items()}
        super().__init__(direction="rising", **slots)
        self.read_loads(stress, ratio)
        if law is not None:
            taken = {*(slot.name for slot in self.slots), *_RESERVED}
            if twice := sorted(taken & set(law.names)):
                raise ValueError(f"A crack model has a use of its own for the name {twice[0]!r}.")
            self.slots += law.slots
        if self.detection is not None:
            part = self.detection
            self.slots += tuple(detection_slot(slot, part) for slot in part.slots)
            self.pinned = {DETECTION + name: value for name, value in part.pinned.items()}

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
        bends = [
            real(spread=0.2 / j, shrink=True, about="departure from the power law").named(name)
            for j, name in enumerate(BEND_NAMES, 1)
        ]
        absent = {"relative_noise", "initial", *["wander_length"] * (not self.wanders)}
        absent |= set() if self.of_rates else {"rate_scatter"}
        own = [p for p in super().declare() if p.name not in absent - set(self.switched_on)]
        return (*own, *bends) if self.curve.bends else tuple(own)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name.startswith(DETECTION):
            # The lives of that model are lengths.
            return super().typical(
                parameter, lambda name: look_up("level") if name == "time" else 1.0
            )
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

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("rate", "exponent", "initial")

    def coefficients(self) -> list[Parameter]:
        # The initial flaw is independent of how fast the crack grows.
        closed = "initial" not in self.integrated_slots
        return [c for c in super().coefficients() if not (closed and ".corr.initial" in c.name)]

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
            if self.curve.geometry is not None and self.curve.geometry.columns:
                raise DataError("Give geometry= with its dimensions as numbers, or give start=.")
            low, high = self.curve.limits({})
            return 0.0, low + min(self.sizes["level"], (high - low) / 2)
        if data is None:
            raise DataError("Say how long the new crack is: give start=(cycles, length).")
        return super().new_start(data)

    def simulator(self, like: Any) -> Any:
        if isinstance(like, GrowthRates):
            return crack_rates.RateSimulator(self, like)
        return super().simulator(like)

    def likelihood_covers(self) -> str:
        return "the growth rates" if self.of_rates else super().likelihood_covers()

    def steps(self, data: Any) -> Rows:
        if isinstance(data, GrowthRates):
            return crack_rates.rate_rows(self, data)
        rows = super().steps(data)
        if not self.unseen_start and (self.curve.geometry or self.curve.law):
            # The step that pads a single reading must stay within the geometry.
            alone = ~rows.weight.any(axis=1, keepdims=True)
            rows = rows.replace(after=np.where(alone, rows.before * (1 + 1e-6), rows.after))
        if self.latent:
            # Inspections in service are few, and padding them to nine would cost half as much again.
            kept = slice(None if rows.weight[:, 6:].any() else 6)
            rows = jax.tree.map(lambda leaf: leaf[:, kept], rows).replace(common=False)
            return with_fleet(rows, Starts(*self.fleet))
        # Short steps need few quadrature nodes. Measured lengths get room to vary.
        longest = (rows.after / rows.before).max()
        nodes = 2 if rows.by_value and longest < 1.04 else 3 if longest < 1.35 else 6
        common = rows.by_value and have_one_design(rows, rows.before, rows.after, *rows.x.values())
        return rows.replace(nodes=nodes * 2**self.grid_level, common=bool(common))

    def prepare(self, rows: Rows) -> Rows:
        if self.latent or crack_rates.holds_rates(rows):
            return rows
        with jax.ensure_compile_time_eval():  # A user's jit may be tracing the likelihood.
            return _prepare(self, rows)

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        check_lengths(self, data)
        if self.latent:
            check_inspections(self, data)
        if data.fixed == "value" or self.exact_readings:
            remedy = (
                "" if data.fixed == "value" else ". Allow for the gauge with noise= or resolution="
            )
            data.table.refuse(
                data.value_name,
                ~data.first & (np.diff(data.value, prepend=np.nan) <= 0),
                lambda row: (
                    f"the crack of {data.label(row)} does not grow, from {data.value[row - 1]:g} "
                    f"to {data.value[row]:g}{remedy}"
                ),
            )

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        found = distant_limit_cautions(self, theta)
        if self.detection is None or self.detection.columns:
            return found
        return found + steep_curve_cautions(self.detection, Values(theta).part(DETECTION))

    def data_cautions(self, data: Paths) -> tuple[str, ...]:
        absolute = self.latent and "relative_noise" not in self.switched_on
        found = growing_error_cautions(data) if absolute and data.found.any() else ()
        return found + ratio_cautions(self) + crack_doubts.gap_cautions(self, data)

    def likelihood_cautions(self, theta: Theta, data: Any) -> tuple[str, ...]:
        return crack_doubts.unsettled_fit_cautions(self, theta, data)

    def forecast_cautions(self, theta: Theta, asked: Any) -> list[str]:
        if asked.level == np.inf and not self.curve.has("toughness"):
            raise DataError(
                "An infinite length asks for fracture, and the law has no toughness. Give one, as in "
                "law=wo.Paris(toughness=...)."
            )
        if (
            self.of_rates
            and asked.has_steps
            and not any(theta[k] for k in ("sigma", "wander", "noise"))
        ):
            raise DataError(
                "A table of rates shows no scatter along one crack, so this fit would take a crack's "
                "readings as exact, and claim to know its future. Fit again with values for sigma= and "
                "noise=, or give only its last reading."
            )
        return [
            *forecast_cautions(self, theta, asked),
            *crack_doubts.gap_cautions(self, asked.given),
            *crack_doubts.past_load_cautions(self, asked),
            *crack_doubts.scatter_cautions(self, theta),
            *crack_doubts.flat_law_cautions(self, theta, asked),
            *crack_doubts.rest_cautions(self, theta, asked),
            *crack_doubts.unsettled_past_cautions(self, theta, asked),
        ]

    def level_cautions(self, level: float, data: Paths) -> tuple[str, ...]:
        return extrapolation_cautions(level, data)

    def derived(self, theta: Theta) -> dict[str, Array]:
        if "exponent" not in theta:
            return {}
        return ({"C": theta["rate"]} if self.is_loaded and "rate" in theta else {}) | {
            "m": 2 * theta["exponent"]
        }

    def derived_range(self, name: str) -> Range:
        return Above() if name == "C" else Range()

    def __repr__(self) -> str:
        usual = {"rate": "PerUnit()", "exponent": "PerUnit()"} | dict.fromkeys(self.switched_on, "")
        law = self.curve.law
        own = [slot for slot in self.slots if not slot.name.startswith(DETECTION)]
        own = [slot for slot in own if law is None or slot.name not in law.names]
        given = [f"{s.name}={s!r}" for s in own if repr(s) != usual.get(s.name, "Free()")]
        options: dict[str, Any] = {"law": law, "stress": self.block and self.block.spectrum}
        options |= self.input_numbers | {k: v for k, v in self.input_columns if "." not in k}
        options |= {"geometry": self.curve.geometry, "resolution": self.rounding or None}
        options["detection"] = self.detection
        theirs = {} if self.detection is None else self.detection.pinned
        pinned = {k: v for k, v in self.pinned.items() if k.removeprefix(DETECTION) not in theirs}
        given += [f"{name}={value!r}" for name, value in options.items() if value is not None]
        given += [] if self.curve.bends else ["bend=False"]
        return f"CrackGrowth({', '.join(given)})" + (f".fix({pinned})" if pinned else "")


def _is_zero(content: Any) -> bool:
    return isinstance(content, int | float) and content == 0


@partial(compiled, light=True)
def _prepare(model: CrackGrowth, rows: Rows) -> Rows:
    prepare = lambda unit: crack_steps.prepare(model.curve, unit, model.input_numbers | unit.x)  # noqa: E731
    for _ in range(rows.weight.ndim - 1):
        prepare = jax.vmap(prepare)
    return prepare(rows)
