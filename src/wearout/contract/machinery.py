"""A model as inference and forecasts use it."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import batches
from wearout.contract.declaration import Theta
from wearout.contract.likelihood import pointwise_log_likelihood, unit_likelihood
from wearout.contract.ordering import Ordered
from wearout.contract.parameters import Values
from wearout.contract.replay import recorded
from wearout.contract.rows import Rows
from wearout.contract.tiers import TieredSimulator, Tiers, tiers_of

if TYPE_CHECKING:
    from wearout.contract.model import Alias, Model

M = TypeVar("M", bound="Model")


class Machinery(Generic[M]):
    """What is derived from an author's class: the likelihood of whole data, and how it is approximated.

    It holds nothing but the ``model``, whose ``machinery`` it is. Each kind of model has a subclass. A
    family needs one of its own only to integrate something out in its own way.

    Examples:
        >>> wo.Weibull(scale=wo.PerUnit("lot")).machinery.batch_column
        'lot'
    """

    #: Classes of data that the model reads, besides its ``data_type``.
    other_data_types: tuple[type, ...] = ()
    #: Whether its derivatives take many seconds to compile, so that it compiles only its gradient.
    slow_to_compile = False
    #: The time to evaluate a row, relative to an ordinary model's.
    cost_of_a_row = 1.0
    #: The change in the log-likelihood on a finer grid that is accepted, if above `grids.TOLERANCE`.
    grid_tolerance = 0.0
    #: What each further unit adds to ``grid_tolerance``.
    grid_tolerance_of_a_unit = 0.0
    #: The relative change in a forecast on a finer grid that is accepted, however narrow it is.
    forecast_slack = 0.0

    def __init__(self, model: M) -> None:
        self.model = model

    # The likelihood.

    def total(self, theta: Theta, rows: Rows) -> Array:
        """The log-likelihood: the one function that every back end runs."""
        if isinstance(rows, Tiers):
            return jnp.stack([self.total(theta, part) for part in rows.parts]).sum()
        if rows.weight.ndim == 1:
            return unit_likelihood(self.model, theta, rows)(None)
        weight = batches.by_batch(rows).weight
        real = weight.reshape(len(weight), -1).any(axis=1)
        return jnp.sum(jnp.where(real, pointwise_log_likelihood(self.model, theta, rows), 0.0))

    def unit_terms(self, rows: Rows, p: Values) -> Array:
        """The model's `log_terms`, plus the terms that its kind adds, such as those of failures."""
        return self.model.log_terms(rows, p)

    def pointwise_rows(self, data: Any) -> Rows:
        """Rows in which the independent pieces of the data come in order, before any padding."""
        return self.model.arrange(data)

    def common_fields(self, rows: Rows) -> tuple[str, ...]:
        """The fields of ``rows`` that all units share, so that work on them is done only once.

        A shorter unit must match the start of the longest one.
        """
        return ()

    def likelihood_covers(self) -> str:
        """What the likelihood is the density of. Two models compare only if they agree in it."""
        return "the data"

    def likelihood_cautions(self, theta: Theta, data: Any) -> tuple[str, ...]:
        """Warnings that an approximation in the likelihood fails for these data, at these values."""
        return ()

    def has_grid(self, rows: Rows) -> bool:
        """Whether the likelihood of these rows depends on the model's `grid_level`."""
        own = self.integrated_slots or self.integrates_law
        return bool(own) or any(part.has_grid(rows) for part in self._of_parts())

    @property
    def integrates_law(self) -> bool:
        """Whether a hazard or its like is integrated numerically, by the model or by a part of it."""
        return any(part.integrates_law for part in self._of_parts())

    def _of_parts(self) -> Iterator["Machinery[Any]"]:
        for value in vars(self.model).values():
            for part in value if type(value) is tuple else [value]:
                if hasattr(type(part), "machinery"):
                    yield part.machinery

    def tiered_simulator(self, like: Any) -> Any:
        """The model's simulator, or for ragged data one that draws their tiers in turn."""
        if not (tiers := tiers_of(self.model, like)):
            return self.model.simulator(like)
        return TieredSimulator([self.model.simulator(like.take(own)) for own in tiers], tiers)

    # Unit effects.

    @property
    def effect_slots(self) -> list[str]:
        """The parameters that vary from unit to unit."""
        return [slot.name for slot in self.model.slots if slot.effect]

    def closed_form_effects(self) -> tuple[str, ...]:
        """The parameters whose unit effects `log_terms` integrates out itself."""
        return ()

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        """The posterior mean and variance of a unit's standardised effect, for a closed-form one."""
        raise NotImplementedError

    @property
    def integrated_slots(self) -> list[str]:
        """Those of the `effect_slots` that need quadrature."""
        closed = self.closed_form_effects()
        return [n for n in self.effect_slots if n not in closed or self._shared_by(n) is not None]

    def _shared_by(self, name: str) -> str | None:
        """The column whose levels share a parameter's effect, unless each unit has its own."""
        by = self.model.slot(name).effect.by  # type: ignore[union-attr]
        return None if by == self.model._column_of_units else by

    @property
    def batch_column(self) -> str | None:
        """The column whose levels share the `integrated_slots`, if they are shared."""
        named = {name: self._shared_by(name) for name in self.integrated_slots}
        if len(set(named.values())) > 1:
            each = " and ".join(
                f"{k} by {'unit' if v is None else repr(v)}" for k, v in named.items()
            )
            raise ValueError(
                f"{self.model!r} varies {each}. Effects on two levels cannot be integrated out "
                "together: give each PerUnit the same column."
            )
        return next(iter(named.values()), None)

    def spreads_between_units(self) -> list[str]:
        """The coefficients of the variation between units, which need several units to estimate."""
        correlations = [c.name for c in self.model.coefficients() if ".corr." in c.name]
        return correlations + [f"{name}.sd" for name in self.effect_slots]

    # Hooks that a model may or may not have.

    @property
    def unbounded(self) -> bool:
        """Whether the likelihood may grow without bound, so that a local maximum is the estimate."""
        return getattr(self.model, "unbounded", False) is True

    def _hook(self, name: str, *arguments: Any) -> Any:
        hook = getattr(self.model, name, None)
        return hook(*arguments) if callable(hook) else None

    def aliases(self) -> dict[str, "Alias"]:
        """Other quantities on which a user may put a prior."""
        return self._hook("aliases") or {}

    def pivot(self, data: Any) -> Any:
        """A `ScalePivot` or a `NormalPivot` if these data allow exact intervals, else None."""
        return self._hook("pivot", data)

    def refitted_to(self, rows: Rows) -> M:
        """The model with which to fit simulated ``rows``, as in a bootstrap."""
        flat = rows.flat() if isinstance(rows, Tiers) else rows
        return self._hook("refitted_to", flat) or self.model

    def unidentified(self, data: Any) -> dict[str, str]:
        """The coefficients on which these data carry no information, each with the cause."""
        return self._hook("unidentified", data) or {}

    # Copies of the model.

    @property
    def is_bound(self) -> bool:
        """Whether `Model.bind` or `Model.without_data` has given the model its sizes."""
        return self.model._is_bound

    @property
    def penalised(self) -> bool:
        """Whether `fit` penalises the parameters that are declared with ``shrink``."""
        return self.model._penalised

    @recorded
    def without_penalty(self) -> M:
        """A copy that `fit` does not penalise."""
        return self.model.replace(_penalised=False)

    @property
    def optional_parts(self) -> tuple[str, ...]:
        """Parameters that the model has by default, but drops if assumed values omit them."""
        return ()

    def without(self, *names: str) -> M:
        """A copy without some of its `optional_parts`."""
        return self.model

    def sized_by(self, theta: Theta) -> M:
        """For a model that has met no data: a copy with the sizes that assumed values imply."""
        return self.model

    # Searches, checks and summaries.

    def of_unknown_sign(self) -> list[str]:
        """The coefficients for which the likelihood may have a maximum on each side of 0."""
        return []

    def unexplained_rows(self, data: Any) -> Callable[..., Any] | None:
        """A function from ``theta`` to the rows that look wrong, and why; or None if none are sought."""
        return None

    def sample_cases(self, data: Any) -> list[Any]:
        """Forecasts of a new unit at some tested conditions, on which to check the model's law."""
        return []

    def ordered_residuals(self, data: Any) -> Ordered:
        """The rows for the model's `residuals`, and an order that does not depend on their outcomes."""
        every = np.arange(len(data))
        return Ordered(self.model.arrange(data), every, every, [every])

    def derived_about(self, name: str, data: Any) -> str:
        """A few words on one of the `derived` quantities, for the summary of these data."""
        return "derived"

    # The conditions of a forecast.

    @property
    def forecast_columns(self) -> list[str]:
        """The covariates that ``at=`` must give."""
        return self.model.columns

    @property
    def replaceable(self) -> tuple[str, ...]:
        """The constants that ``at=`` may replace. `encode` then finds each as the column "(name)"."""
        return ()

    def implied_conditions(self, given: dict[str, Any]) -> dict[str, Any]:
        """Values for the columns that ``at=`` need not give, in view of those that it does."""
        return {}
