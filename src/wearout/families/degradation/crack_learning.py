"""What a crack model takes from its data: its constants, its typical sizes and its starts."""

from typing import Any, Self

import numpy as np

from wearout.authoring import (
    GrowthRates,
    Paths,
    Slot,
)
from wearout.errors import DataError
from wearout.families.degradation import crack_steps
from wearout.families.degradation.crack_checks import (
    checked_loading,
    errors_are_large,
    finds,
)
from wearout.families.degradation.crack_coverage import (
    check_limits,
    untold,
)
from wearout.families.degradation.crack_paths import CrackPaths
from wearout.families.degradation.crack_starts import Starts, fleet_of_starts

#: What a table of rates cannot tell: scatter along one crack, and the errors of its lengths.
_ALONG = ("sigma", "wander", "noise")


class LearningCrack(CrackPaths):
    """The part of `CrackGrowth` that meets data."""

    rate_scatter: Any
    of_rates: bool
    wanders: bool

    def with_geometry(self, geometry: Any) -> Self:
        # The fitted cracks say nothing of where one in another part starts.
        return (
            super()
            .with_geometry(geometry)
            .replace(fleet=np.array(Starts()) if self.latent else None)
        )

    def _for_rates(self) -> Self:
        """A copy for a table of rates, in which the scatter along a crack is 0 unless it was given."""
        if self.latent or self.curve.geometry is not None:
            raise DataError(
                "A table of growth rates has ΔK and no lengths, so geometry=, relative_noise=, initial= "
                "and detection= do not apply. Give geometry= and start= to the forecast."
            )
        untold = [s.name for s in self.slots if s.name in _ALONG and repr(s) == "Free()"]
        wanders = self.wanders and "wander" not in untold
        slots = [Slot(s.parameter, 0.0) if s.name in untold else s for s in self.slots]
        slots = [s for s in slots if wanders or s.name != "wander_length"]
        if not self.of_rates:
            slots.append(Slot(type(self).rate_scatter.named("rate_scatter"), None))
        named = dict(self.input_columns)
        later = named.pop("stress", None if self.is_loaded else "stress")
        changes = {"later_stress": later, "input_columns": tuple(named.items()), "wanders": wanders}
        return self.replace(slots=tuple(slots), of_rates=True, **changes)

    def learn(self, data: Any) -> Self:
        first = self.curve.window is None
        if data is not None and not first and isinstance(data, GrowthRates) != self.of_rates:
            had = "growth rates" if self.of_rates else "paths"
            raise DataError(
                f"This model has been fitted to {had}. Declare a new one for these data."
            )
        if self.of_rates and isinstance(data, Paths):
            raise DataError("rate_scatter= is for wo.GrowthRates, and these data are paths.")
        model = self._for_rates() if first and isinstance(data, GrowthRates) else self
        parts = {name: getattr(self.curve, name) for name in ("geometry", "law")}
        curve = self.curve.replace(
            **{k: part.bind() for k, part in parts.items() if part is not None}
        )
        detection = None if self.detection is None else self.detection.without_data()
        model = model.replace(curve=curve, detection=detection)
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
            fleet = np.array(Starts()) if self.latent else None
            curve = curve.replace(window=np.array([0.0, 1.0]))
            return model.replace(curve=curve, rounding=self.rounding or 0.0, fleet=fleet)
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
        if self.of_rates:
            return model.replace(rounding=self.rounding or 0.0)
        rounding = self.rounding
        if rounding is None:
            rounding = 0.0 if data.fixed == "value" else crack_steps.gauge_step(data.value)
        latent = self.latent or (self.slot("noise").fixed != 0 and errors_are_large(data, rounding))
        fleet = np.array(fleet_of_starts(data)) if latent else None
        return model.replace(rounding=rounding, fleet=fleet, latent=latent)

    def measure(self, data: Any) -> dict[str, float]:
        if self.is_bound and not data.found.any():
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
            if data.direction < 0 and not (self.latent and len(data.units) < 5):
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
            (0.1, 0.02, 0.5) if self.wanders and not self.latent and len(data) < 2000 else (0.1,)
        )
        starts = [{"wander_length": share * self.sizes["value"]} for share in lengths]
        if self.unseen_start and data.found.any():
            # Follow a typical crack back to time 0, under the typical exponent of 1.5.
            length, age = self.sizes["level"], data.time[data.found].mean()
            initial = length / (1 + self.sizes["growth"] * age / length / 2) ** 2
            starts[0] |= {"initial": initial, "initial.sd": 0.3}
        return starts
