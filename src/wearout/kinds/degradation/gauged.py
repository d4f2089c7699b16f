"""The start and the gauge of a model of paths, as its constructor declares them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from wearout.contract.model import Model
from wearout.contract.parameters import Parameter, Values, declared_by, real, scatter
from wearout.contract.replay import recorded
from wearout.contract.slots import Slot
from wearout.kinds.degradation.gauges import NORMAL, Gauge
from wearout.kinds.degradation.readings import Instrument
from wearout.kinds.life.detection import detection_draws, detection_model, stacked_curves
from wearout.kinds.life.laws import LifeLaw

#: The prefixes of the parameters of a gauge, and of a detection curve.
GAUGE, DETECTION = "gauge.", "detection."
#: What ``initial=`` takes for a model that is conditional on each unit's first reading.
FIRST_READING = "first reading"


class GaugedModel(Model):
    """The part of `DegradationModel` that knows where a path starts, and how it is read."""

    #: The parameters that a keyword adds, unless the class has one of that name itself.
    optional: ClassVar[dict[str, Parameter]] = {
        "noise": scatter("value", typical=0.03, spread=30.0, about="sd of a reading's error"),
        "relative_noise": scatter(typical=0.05, about="sd of the error in a reading's log"),
        "initial": real("level + value", about="true value at time 0"),
    }
    #: Whether a ``noise`` that the class declares is the error of its gauge.
    declares_noise: ClassVar[bool] = False
    #: The `optional` parameters that are switched on.
    added: tuple[str, ...] = ()
    #: Whether that ``noise`` is switched on.
    has_noise = False
    gauge: Gauge | None = None
    detection: Any = None
    #: Weighted values of a fitted detection curve's parameters, for inspections to come.
    curve_draws: Any = None
    resolution: float | None = None

    def __init__(
        self,
        *contents: Any,
        noise: Any = None,
        relative_noise: Any = None,
        resolution: float | None = None,
        detection: Any = None,
        gauge: Any = None,
        initial: Any = None,
        **slots: Any,
    ) -> None:
        curve_draws = slots.pop("curve_draws", None)  # Only a saved model gives them.
        given = {"noise": noise, "relative_noise": relative_noise, "initial": initial}
        given = {
            name: value
            for name, value in (given | {"detection": detection, "gauge": gauge}).items()
            if value is not None
        }
        declared = {each.name for each in declared_by(type(self))}  # type: ignore[arg-type]
        slots |= {name: given.pop(name) for name in declared & given.keys()}
        self.gauge, self.detection = (
            given.pop("gauge", None),
            detection_model(given.pop("detection", None)),
        )
        if self.detection not in (None, detection):
            curve_draws = detection_draws(detection)
            self.record_keywords(detection=self.detection, curve_draws=curve_draws)
        self.curve_draws = curve_draws and {k: np.array(v) for k, v in curve_draws.items()}
        if not (self.gauge is None or isinstance(self.gauge, Gauge)):
            raise TypeError(
                f"gauge= takes one such as wo.StudentGauge(), with its brackets, not {gauge!r}."
            )
        if resolution is not None and not 0 <= resolution < np.inf:
            raise ValueError(f"resolution= must be a number from 0, not {resolution!r}.")
        self.resolution = float(resolution) if resolution else None
        given = {name: value for name, value in given.items() if not self._is_off(name, value)}
        self.added = tuple(given)
        if self.gauge is not None and self.declares_noise and is_zero(slots.get("noise", 0)):
            slots.pop("noise", None)
        elif self.gauge is not None and self.declares_noise:
            given["noise"] = slots["noise"]
        if self.gauge is not None and (twice := given.keys() - {"initial"}):
            raise TypeError(f"gauge= takes the place of {twice.pop()}=, so give only one of them.")
        super().__init__(*contents, **slots | given)
        self.has_noise = (
            self.declares_noise and self.gauge is None and self.slot("noise").fixed != 0
        )
        for prefix, part in self._parts.items():
            self.slots += tuple(_as_part(slot, prefix, part) for slot in part.slots)
        if self.detection is not None:
            self.pinned = {DETECTION + name: v for name, v in self.detection.pinned.items()}

    def _is_off(self, name: str, content: Any) -> bool:
        if name != "initial":
            return is_zero(content)
        return isinstance(content, str) and content == FIRST_READING

    @property
    def _parts(self) -> dict[str, Any]:
        parts = {GAUGE: self.gauge, DETECTION: self.detection}
        return {prefix: part for prefix, part in parts.items() if part is not None}

    def declare(self) -> tuple[Parameter, ...]:
        replaced = "noise" * (self.gauge is not None and self.declares_noise)
        own = [each for each in super().declare() if each.name != replaced]
        return (*own, *(self.optional[name].named(name) for name in self.added))

    @recorded
    def fix(self, values: Mapping[str, float]) -> Self:
        model = super().fix(values)
        has_noise = self.has_noise or (self.declares_noise and bool(values.get("noise")))
        return model.replace(has_noise=has_noise)

    def closed_form_effects(self) -> tuple[str, ...]:
        return ("initial",) * self.unseen_start

    def coefficients(self) -> list[Parameter]:
        # Where a unit starts is independent of how it goes on.
        closed = self.unseen_start and "initial" not in self.integrated_slots
        return [c for c in super().coefficients() if not (closed and ".corr.initial" in c.name)]

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        if parameter.name.startswith(DETECTION):  # The lives of that model are values.
            sized = {"time", "spread"}
            return super().typical(parameter, lambda k: look_up("level") if k in sized else 1.0)
        return super().typical(parameter, look_up)

    def learn(self, data: Any) -> Self:
        gauge, detection = self.gauge, self.detection
        return self.replace(
            gauge=gauge and gauge.bind(), detection=detection and detection.without_data()
        )

    @property
    def unseen_start(self) -> bool:
        """Whether the path starts unseen at time 0, so that a unit's first reading is modelled too."""
        return "initial" in self.added

    @property
    def has_errors(self) -> bool:
        """Whether a reading has an error other than rounding."""
        return self.has_noise or self.gauge is not None or bool({*self.added} - {"initial"})

    @property
    def exact_readings(self) -> bool:
        """Whether a reading is the true value."""
        return not self.has_errors and self.resolution is None

    def instrument(self, p: Values) -> Instrument:
        """The gauge at some parameters. A trace of error stands for none."""
        found = self.detection and LifeLaw(self.detection, p.part(DETECTION))
        if self.gauge is not None:
            return Instrument(self.gauge, p.part(GAUGE), self.resolution, found)
        noise = p.noise if self.declares_noise or "noise" in self.added else 0.0
        own = {"noise": jnp.hypot(noise, 1e-7 * self.sizes["value"])}
        own |= {"relative": p.relative_noise} if "relative_noise" in self.added else {}
        return Instrument(NORMAL, Values(own), self.resolution, found)

    def _detection_curves(self, p: Values) -> dict[str, Any]:
        """The fields of `Inspections` that say what the model's own curve would find."""
        return stacked_curves(self.detection, p.part(DETECTION), self.curve_draws)

    def shown_slots(self) -> list[Slot]:
        return [slot for slot in self.slots if not slot.name.startswith(tuple(self._parts))]

    def options(self) -> dict[str, Any]:
        free = {name: self.slot(name) for name in self.added if repr(self.slot(name)) == "Free()"}
        others = {"resolution": self.resolution, "gauge": self.gauge, "detection": self.detection}
        return free | {name: value for name, value in others.items() if value is not None}


def is_zero(content: Any) -> bool:
    """Whether a slot was given the number 0.

    Examples:
        >>> is_zero(0), is_zero(wo.Free())
        (True, False)
    """
    return isinstance(content, int | float) and content == 0


def _as_part(slot: Slot, prefix: str, part: Any) -> Slot:
    """A slot of a gauge or of a detection curve, under the name that it has in the model."""
    old, siblings = slot.parameter, {each.name for each in part.slots}
    sibling = "1.0" if prefix == DETECTION or old.units == "1" else "level"
    units = re.sub(r"[A-Za-z_]\w*", lambda m: sibling if m[0] in siblings else m[0], old.units)
    needs = tuple(prefix + name for name in old.needs)
    own = replace(old, name=prefix + old.name, units=units, needs=needs)
    if prefix == DETECTION:
        own = replace(own, about=own.about.replace("life", "size that is found"))
        # Where no find is followed by a miss the best curve is a step, so its shape is shrunk.
        if own.units == "1" and not slot.relations:
            own = replace(own, shrink=True, spread=1.0)
    return slot.replace(parameter=own)
