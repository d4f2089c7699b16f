"""Open a result whose model has been corrected since it was saved.

Its data, estimates, draws and summary are as they were saved. It answers no new question, because
that would put the old estimates into the corrected model.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jax import Array

from wearout.contract import Model, Theta, effects, real
from wearout.contract.parameters import Parameter
from wearout.contract.ranges import Range
from wearout.kinds.degradation.machinery import PathMachinery
from wearout.storage.evidence import other_parameters

#: Raise this with each release that changes a likelihood. A file without one has revision 0.
REVISION = 3


class AsSaved(Model):
    """Stands for a saved model that can no longer be bound, or has other coefficients today.

    It has the saved coefficients and no likelihood. Fitting it fits the model as it is today.
    """

    def __init__(self, declared: Model, record: Mapping[str, Any]) -> None:
        super().__init__()
        saved = dict(zip(record["coefficients"], record["estimate"].tolist(), strict=True))
        known = {c.name: c for c in effects.correlations(declared.machinery.effect_slots)}
        for slot in declared.slots:
            known[slot.name] = slot.parameter
            with suppress(ValueError, TypeError):  # A formula has no coefficients before its data.
                known |= {c.name: c for c in slot.coefficients()}
        self.declared, self.text, self.sizes = declared, record["model"]["text"], {}
        self._is_bound = True
        self.saved = tuple(replace(known.get(name, real()), name=name, units="1") for name in saved)
        self.pinned = {name: saved[name] for name in record["evidence"]["fixed"]}

    def coefficients(self) -> list[Parameter]:
        return list(self.saved)

    @property
    def parameters(self) -> tuple[str, ...]:
        off = {slot.name for slot in self.declared.slots if slot.off}
        return tuple(c.name for c in self.saved if c.name not in off)

    def derived(self, theta: Theta) -> dict[str, Array]:
        return self.declared.derived(theta)

    def derived_range(self, name: str) -> Range:
        return self.declared.derived_range(name)

    def bind(self, data: Any) -> Any:
        return self.declared.bind(data)

    def __repr__(self) -> str:
        return self.text


def may_be_corrected(model: Model) -> bool:
    """Whether a model uses anything whose likelihood has been corrected: effects or relations."""
    return any(slot.effect or slot.relations for slot in model.slots)


def means_the_same(model: Model, record: dict[str, Any]) -> bool:
    """Whether only the approximation of a latent state has changed, so that the estimates hold."""
    if not isinstance(machinery := model.machinery, PathMachinery):
        return False
    hidden = machinery.is_filtered or hasattr(machinery, "unfound_law")
    # Before revision 2 a column in PerUnit was ignored, and one reading could flatten a growth law.
    gauged = machinery.added or machinery.model.detection
    was_right = record.get("revision", 0) >= 2 or not (model.machinery.integrated_slots or gauged)
    return hidden and was_right and not other_parameters(model, record)


def notice(text: str, cause: str) -> str:
    """The warning for a result whose model has been corrected since it was saved."""
    return (
        f"The model {text} has been corrected since this result was saved. {cause} These are the "
        "estimates of the old model, and they give no forecasts. Refit it: "
        "wo.fit(result.model, result.data), or wo.sample."
    )
