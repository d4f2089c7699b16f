"""What a crack model takes from its data: its constants, its typical sizes and its starts."""

from typing import Any, Self, TypeVar

import numpy as np

from wearout.authoring import GrowthRates, Paths, Slot, Theta, finds, matters, recorded
from wearout.errors import DataError
from wearout.families.degradation.crack.checks import checked_loading, gauge_step
from wearout.families.degradation.crack.coverage import check_limits, untold
from wearout.families.degradation.crack.curve import BEND_NAMES
from wearout.families.degradation.crack.paths import CrackPaths

#: What a table of rates cannot tell: scatter along one crack, and the errors of its lengths.
_ALONG = ("sigma", "wander", "noise")
Crack = TypeVar("Crack", bound="LearningCrack")


class LearningCrack(CrackPaths):
    """The part of `CrackGrowth` that meets data."""

    rate_scatter: Any
    of_rates: bool
    wanders: bool
    #: Whether the step of the gauge is to be read from the first data.
    finds_step: bool

    @recorded
    def without(self, *names: str) -> Self:
        return _without(self, *names)

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        found = super().constants(theta)
        names = {c.name for c in self.coefficients()}
        if matters(theta, *names.intersection([*BEND_NAMES, "exponent.sd"])):
            found["the range of the bend and the pivot"] = self.curve.window
        if self.finds_step and self.resolution:
            found["the step to which lengths are rounded"] = self.resolution
        return found

    def sized_by(self, theta: Theta) -> Self:
        return self  # A crack's own length is its only scale.

    def for_rates(self) -> Self:
        """A copy for a table of rates, in which the scatter along a crack is 0 unless it was given."""
        if self.added or self._parts or self.curve.geometry is not None:
            raise DataError(
                "A table of growth rates has ΔK and no lengths, so geometry=, relative_noise=, initial=, "
                "gauge= and detection= do not apply. Give geometry= and start= to the forecast."
            )
        untold = [s.name for s in self.slots if s.name in _ALONG and repr(s) == "Free()"]
        wanders = self.wanders and "wander" not in untold
        slots = [Slot(s.parameter, 0.0) if s.name in untold else s for s in self.slots]
        slots = [s for s in slots if wanders or s.name != "wander_length"]
        if not self.of_rates:
            slots.append(Slot(type(self).rate_scatter.named("rate_scatter"), None))
        named, has_noise = dict(self.input_columns), self.has_noise and "noise" not in untold
        later = named.pop("stress", None if self.is_loaded else "stress")
        changes = {"later_stress": later, "input_columns": tuple(named.items()), "wanders": wanders}
        return self.replace(slots=tuple(slots), of_rates=True, has_noise=has_noise, **changes)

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
            model = _without(model, "initial", "relative_noise")
        model = model.for_rates() if first and isinstance(data, GrowthRates) else model
        parts = {name: getattr(self.curve, name) for name in ("geometry", "law")}
        curve = self.curve.replace(
            **{k: part.bind() for k, part in parts.items() if part is not None}
        )
        model = model.replace(curve=curve)
        if curve.law is not None and not model.is_loaded:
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
        log_drives, loading = checked_loading(self, data)
        window = np.array(
            [(log_drives + 2 * loading.low).min(), (log_drives + 2 * loading.high).max()]
        )
        ratios = [loading.ratio.min(), loading.ratio.max()]
        tested = np.append(
            np.exp(window / 2), np.where(np.isnan(ratios), [-np.inf, np.inf], ratios)
        )
        model = self.replace(curve=self.curve.replace(window=window), tested=tested)
        if self.finds_step and getattr(data, "fixed", None) == "time":
            return model.replace(resolution=gauge_step(data.value[data.plain]) or None)
        return model

    def measure(self, data: Any) -> dict[str, float]:
        if self.is_bound and not data.sized.any():
            return self.sizes
        data = finds(data)
        log_drives, loading = checked_loading(self, data)
        check_limits(self, data, loading)
        weights = np.ones(len(data))
        if self.of_rates:
            sizes = dict.fromkeys(["time", "step", "value", "level", "readings"], 1.0)
            sizes["growth"] = float(np.exp(np.log(data.rate).mean()))
        elif self.unseen_start and data.first.all():
            # Each crack was found once, and has grown from next to nothing.
            time, length = float(data.time.mean()) or 1.0, float(data.value.mean())
            sizes = {"time": time, "step": time, "value": length, "level": length}
            sizes |= {"growth": length / time, "readings": 1.0}
        else:
            sizes = super().measure(data)
            # A poor gauge can make a few cracks seem to shrink.
            if (
                data.direction < 0
                and not self.is_bound
                and not (
                    self.has_errors and len(data.units) < 5 and (np.diff(data.value) > 0).any()
                )
            ):
                raise DataError(f"Column {data.value_name!r}: these paths fall, and a crack grows.")
            # The growth and the drive are both averaged over the cycles, so that they belong together.
            weights = np.where(data.first, 0.0, np.diff(data.time, prepend=0.0))
            sizes["growth"] = sizes["value"] / sizes["time"]
            sizes["readings"] = float((~data.first).sum() / len(data.units))
        sizes["drive"] = float(np.exp(np.average(log_drives, weights=weights)))
        if self.curve.law is None:
            return sizes
        ratio = np.average(np.nan_to_num(loading.ratio), weights=weights)
        limits = {"lowest": loading.at("top").min(), "highest": loading.at("peak").max()}
        more = {"delta_k": sizes["drive"] ** 0.5, "ratio": ratio, **limits}
        return sizes | {name: float(size) for name, size in more.items()}

    def unidentified(self, data: Any) -> dict[str, str]:
        found = {} if self.curve.law is None else untold(self, finds(data))
        along = [c.name for c in self.free() if c.name.startswith(_ALONG) and self.of_rates]
        return found | dict.fromkeys(along, "A table of rates shows no scatter along one crack")

    def starts(self, data: Paths) -> list[dict[str, float]]:
        if self.of_rates:
            return [{}]
        # Scatter with a long memory and unit effects can stand in for each other in thin data.
        lengths = (
            (0.1, 0.02, 0.5)
            if self.wanders and not self.unseen_start and len(data) < 2000
            else (0.1,)
        )
        starts = [{"wander_length": share * self.sizes["value"]} for share in lengths]
        if self.unseen_start and data.sized.any():
            # Follow a typical crack back to time 0, under the typical exponent of 1.5.
            seen = finds(data)
            length, age = np.median(seen.value[seen.first]), np.median(seen.time[seen.first])
            speed = self.sizes["growth"] * (length / self.sizes["level"]) ** 1.5
            starts[0] |= {
                "initial": length / (1 + speed * age / length / 2) ** 2,
                "initial.sd": 0.2,
            }
        return starts


def _without(model: Crack, *names: str) -> Crack:
    gone = set(names).intersection(model.optional_parts)
    return model.replace(
        slots=tuple(slot for slot in model.slots if slot.name not in gone),
        added=tuple(name for name in model.added if name not in gone),
        optional_parts=tuple(name for name in model.optional_parts if name not in gone),
    )
