"""The one contract: named parameters, and a pointwise log-likelihood in JAX."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import effects
from wearout.contract.declared import Declared, remembered
from wearout.contract.ordering import Ordered
from wearout.contract.parameters import Parameter, Values, declared_by
from wearout.contract.slots import Slot
from wearout.contract.units import names_in, size_of
from wearout.data import Data, Events, Lifetimes, Paths, columns
from wearout.data.table import Table
from wearout.errors import FitError, listing, suggestion
from wearout.numerics.padding import bucket
from wearout.numerics.tree import Record, index

# Data are immutable, so they can be an argument of a user's jitted function.
for _kind in (Lifetimes, Paths, Events):
    jax.tree_util.register_static(_kind)

#: Every coefficient by name, on the user's scale.
Theta = Mapping[str, Any]


class Rows(Record):
    """Data as a likelihood reads them: padded arrays, with ``weight`` 0 in the padding.

    ``x`` holds the covariates. Where rows depend on each other, the first axis runs over units.
    """


class Alias(NamedTuple):
    """A positive quantity that can take a prior in place of the parameter ``target``."""

    target: str
    from_target: Callable[[Array, Callable[[str], Array]], Array]
    to_target: Callable[[Array, Callable[[str], Array]], Array]


class Pieces(NamedTuple):
    """What the independent pieces of some data are called, their labels, and their counts."""

    name: str
    labels: np.ndarray
    counts: np.ndarray


class Model(Declared):
    """The base of all models. `LifeModel`, `DegradationModel` and `IntensityModel` build on it.

    Subclass it directly for a likelihood of another form: declare the parameters, name the columns
    to read in ``inputs``, and give `log_terms`. Such a model is fitted and sampled like any other.

    Each parameter is a slot, which takes nothing (estimate it), a number (hold it fixed), a
    relation or `PerUnit`.

    Examples:
        >>> class Poisson(wo.Model):
        ...     mean = wo.positive()
        ...     inputs = {"faults": "faults"}
        ...     def log_terms(self, rows, p):
        ...         import jax.scipy.stats
        ...         return jax.scipy.stats.poisson.logpmf(p.faults, p.mean)
        >>> data = wo.Lifetimes({"age": [1, 1, 1], "faults": [2, 0, 7]}, time="age")
        >>> round(wo.fit(Poisson(), data).params["mean"], 6)
        3.0
    """

    #: The class of data that the model reads.
    data_type: ClassVar[Any] = Data
    #: Names to add to ``p``, each for a column of the data or for a number.
    inputs: ClassVar[dict[str, Any]] = {}
    #: Whether the likelihood may grow without bound, so that a local maximum is the estimate.
    unbounded: ClassVar[bool] = False

    #: Whether its derivatives take many seconds to compile. Small jobs then skip optimising them.
    slow_to_compile: ClassVar[bool] = False

    sizes: dict[str, Any]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "bind" in vars(cls):
            # It may hand its base a view of the data, and the history must hold the data as given.
            cls.bind = remembered(cls.bind)  # type: ignore[method-assign]
        slots = [
            inspect.Parameter(p.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=p.default)
            for p in declared_by(cls)  # type: ignore[arg-type]
        ]
        # help() and completion then show the slots, unless the class has its own constructor.
        cls.__signature__ = inspect.Signature(slots) if cls.__init__ is Model.__init__ else None  # type: ignore[attr-defined]

    def __init__(self, *contents: Any, **slots: Any) -> None:
        declared = {parameter.name: parameter for parameter in self.declare()}
        in_order = dict(zip(declared, contents, strict=False))
        if len(in_order) < len(contents) or in_order.keys() & slots.keys():
            raise TypeError(f"{type(self).__name__} takes {listing(declared)}, each at most once.")
        for name in slots.keys() - declared.keys():
            choices = suggestion(name, declared)
            raise TypeError(f"{type(self).__name__} has no parameter {name!r}. {choices}")
        slots |= in_order
        self.slots = tuple(Slot(parameter, slots.get(name)) for name, parameter in declared.items())
        self.pinned: dict[str, float] = {}
        self.read(**self.inputs)
        if len(self.integrated_slots) > effects.MOST_EFFECTS:
            raise ValueError(f"At most {effects.MOST_EFFECTS} parameters can be PerUnit.")

    # What a subclass says.

    def declare(self) -> tuple[Parameter, ...]:
        """The parameters: by default, those among the class attributes."""
        return declared_by(type(self))  # type: ignore[arg-type]

    def read(self, **inputs: Any) -> None:
        """In a constructor: set the `inputs`, each the name of a column or a number."""
        self.input_columns = tuple((k, v) for k, v in inputs.items() if isinstance(v, str))
        self.input_numbers = {
            k: float(v) for k, v in inputs.items() if v is not None and not isinstance(v, str)
        }

    def log_terms(self, rows: Rows, p: Values) -> Array:
        """The log-likelihood of each row, given the parameters ``p`` of each row."""
        raise NotImplementedError(f"{type(self).__name__} must define log_terms(rows, p).")

    def arrange(self, data: Any) -> Rows:
        """The data as `log_terms` reads them."""
        if self.effect_slots:
            raise TypeError("PerUnit needs a life, degradation or intensity model.")
        picks = np.arange(bucket(len(data), 72))
        rows = np.minimum(picks, len(data) - 1)
        weight = np.where(picks < len(data), row_weights(data)[rows], 0.0)
        return Rows(weight=weight, x={k: v[rows] for k, v in self.encode(data.table).items()})

    def measure(self, data: Any) -> dict[str, float]:
        """The typical sizes in the data, by the names that units use."""
        time = data.lower if isinstance(data, Lifetimes) else data.time
        return {"time": float(np.average(time, weights=row_weights(data))) or 1.0}

    def learn(self, data: Any) -> Self:
        """A copy with the constants that it takes from the first data it meets, or from None."""
        return self

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        """The size of a parameter's units. Override it to untangle two parameters."""
        return size_of(parameter.units, look_up)

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        """Where a parameter of either sign is centred, if that depends on the others."""
        return 0.0

    def starts(self, data: Any) -> list[dict[str, float]]:
        """Starting values to try, by parameter name. Names left out start at their typical value."""
        return [{}]

    def check_estimable(self, data: Any) -> None:
        """Raise `NoMaximumError` in the cases that can be told from the data alone."""

    def pivot(self, data: Any) -> Any:
        """A `ScalePivot` or a `NormalPivot`, if the estimates from these data have an exact law."""
        return None

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        """What a user should know of a fit at these estimates."""
        return ()

    def refitted_to(self, rows: Rows) -> Self:
        """The model for a simulated replicate, if a bound on a parameter depends on the data."""
        return self

    def explain(self, error: FitError, theta: Theta) -> FitError:
        """A chance to say more of why a search failed, given where it stopped."""
        return error

    def aliases(self) -> dict[str, Alias]:
        """Other quantities on which a user may put a prior."""
        return {}

    def derived(self, theta: Theta) -> dict[str, Array]:
        """Further quantities for a summary to report."""
        return {}

    def closed_form_effects(self) -> tuple[str, ...]:
        """The parameters whose unit effects `log_terms` integrates out itself."""
        return ()

    def common_fields(self, rows: Rows) -> tuple[str, ...]:
        """The fields in which all units agree with the longest. Work on them is done only once."""
        return ()

    def effect_moments(self, name: str, rows: Rows, p: Values) -> tuple[Array, Array]:
        """For `closed_form_effects`: the mean and variance of a unit's standard effect."""
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        """The arguments other than slots, for ``repr``."""
        return {}

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        """For tests of signs: each row's residual, and whether it counts.

        At the true parameters a residual that counts has median 0, whatever the earlier ones were.
        """
        raise TypeError(f"{type(self).__name__} defines no residuals(rows, p), so it has no signs.")

    def order_residuals(self, data: Any) -> Ordered:
        """The rows for `residuals`, and an order that does not depend on their outcomes."""
        every = np.arange(len(data))
        return Ordered(self.arrange(data), every, every, [every])

    def simulator(self, like: Any) -> Any:
        """An object with ``draw(theta, rng, count) -> Rows`` and ``to_data(rows)``."""
        raise TypeError(f"{type(self).__name__} gives only a likelihood, so it cannot simulate.")

    # What a user calls.

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in a result's ``params``."""
        off = {slot.name for slot in self.slots if slot.off}
        return tuple(c.name for c in self.coefficients() if c.name not in off)

    @remembered
    def fix(self, values: Mapping[str, float]) -> Self:
        """A copy with some `parameters` held fixed, such as one coefficient of a relation.

        Examples:
            >>> wo.Weibull(scale=wo.Basquin("load")).fix({"scale.intercept": 20})
            Weibull(scale=Basquin('load')).fix({'scale.intercept': 20.0})
        """
        numbers = {name: float(value) for name, value in values.items()}
        slots = tuple(
            Slot(s.parameter, numbers[s.name]) if s.off and s.name in numbers else s
            for s in self.slots
        )
        return self.replace(slots=slots, pinned=self.pinned | numbers)

    def log_likelihood(self, params: Mapping[str, Any], data: Data) -> Array:
        """The log density of the data. It works under ``jax.jit``, ``jax.grad`` and ``jax.vmap``.

        Examples:
            >>> data = wo.Lifetimes(time=[1000], failed=[False])
            >>> round(float(wo.Weibull().log_likelihood({"scale": 100, "shape": 2}, data)), 9)
            -100.0
        """
        model = self.bind(data)
        return _total(model, model.complete(params), model.arrange(data))

    def simulate(self, params: Mapping[str, float], *, like: Any, seed: Any = None) -> Any:
        """New data from the model, with the design and the censoring of ``like``.

        Examples:
            >>> data = wo.Lifetimes(time=[12, 19, 50], failed=[1, 1, 0], count=[1, 1, 8])
            >>> float(wo.Exponential().simulate({"scale": 100}, like=data, seed=1).lower.max())
            50.0
        """
        model = self.bind(like)
        simulator = model.simulator(like)
        rows = simulator.draw(model.complete(params), np.random.default_rng(seed), 1)
        return simulator.to_data(jax.tree.map(lambda leaf: leaf[0], rows))

    # What inference calls.

    def is_small_job(self, rows: Rows) -> bool:
        """Whether a search on these rows would spend far longer compiling than running."""
        return self.slow_to_compile and rows.weight.size < 1000

    def slot(self, name: str) -> Slot:
        """The slot of a parameter."""
        return next(slot for slot in self.slots if slot.name == name)

    @property
    def effect_slots(self) -> list[str]:
        """The parameters that vary from unit to unit."""
        return [slot.name for slot in self.slots if slot.effect]

    @property
    def integrated_slots(self) -> list[str]:
        """Those of the `effect_slots` that need quadrature."""
        names = self.effect_slots
        return [name for name in names if name not in self.closed_form_effects()]

    @property
    def columns(self) -> list[str]:
        """The covariates that the model reads."""
        related = [c for slot in self.slots for r in slot.relations for c in r.columns]
        return list(dict.fromkeys([*related, *(column for _, column in self.input_columns)]))

    def coefficients(self) -> list[Parameter]:
        """Every number in the model, free or fixed."""
        found = [c for slot in self.slots for c in slot.coefficients()]
        closed = [name for name in self.effect_slots if name not in self.integrated_slots]
        return found + effects.correlations(closed) + effects.correlations(self.integrated_slots)

    def held(self) -> dict[str, Any]:
        """The fixed coefficients."""
        return {k: v for slot in self.slots for k, v in slot.held().items()} | self.pinned

    def free(self) -> list[Parameter]:
        """The coefficients to estimate."""
        held = self.held()
        return [c for c in self.coefficients() if c.name not in held]

    @remembered
    def bind(self, data: Any) -> Self:
        """A copy that knows the sizes in the data. The meaning of no parameter changes."""
        if not isinstance(data, self.data_type):
            wanted = getattr(self.data_type, "__name__", "Lifetimes, wo.Paths or wo.Events")
            raise TypeError(f"{type(self).__name__} needs wo.{wanted}, not {type(data).__name__}.")
        if not jax.config.read("jax_enable_x64"):
            raise RuntimeError("wearout needs 64-bit floats: do not switch jax_enable_x64 off.")
        model = self.learn(data)
        slots = tuple(slot.bind(data.table, row_weights(data)) for slot in model.slots)
        model = model.replace(slots=slots, sizes=model.measure(data))
        model.check_declaration()
        return model

    @remembered
    def without_data(self) -> Self:
        """A copy that can forecast from assumed parameters. Sizes then only start searches."""
        if hasattr(self, "sizes"):
            return self
        slots = tuple(slot.without_data() for slot in self.slots)
        names = {"time", "value", "level", "step"}.union(
            *(names_in(s.parameter.units) for s in slots)
        )
        sizes = dict.fromkeys(names - {slot.name for slot in slots}, 1.0)
        model = self.learn(None).replace(slots=slots, sizes=sizes)
        model.check_declaration()
        return model

    def guesses(self, data: Any) -> list[dict[str, float]]:
        """The model's `starts`, then its first with each start that a relation offers."""
        own = self.starts(data)
        return own + [own[0] | start for slot in self.slots for start in slot.starts()]

    def check_declaration(self) -> None:
        """Refuse names that are unknown or used twice, and fixed values out of range."""
        coefficients = self.coefficients()
        known = {c.name: c for c in coefficients}
        if len(known) < len(coefficients):
            raise ValueError(f"{self!r} has the same relation twice in one slot.")
        for name, value in self.held().items():
            if name not in known:
                raise ValueError(f"{self!r} has no parameter {name!r}. {suggestion(name, known)}")
            known[name].checked(value)
        names = {*self.sizes, *(slot.name for slot in self.slots)}
        for slot in self.slots:
            for name in names_in(slot.parameter.units) - names:
                choices = suggestion(name, sorted(names))
                raise ValueError(f"The units of {slot.name} mention {name!r}. {choices}")

    def unidentified(self) -> dict[str, str]:
        """The coefficients on which the bound data carry no information, each with the cause."""
        return {
            name: f"Column {listing(relation.columns)} has too few distinct values for {relation!r}"
            for slot in self.slots
            for name, relation in slot.unidentified().items()
        }

    def complete(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The user's values, checked, together with the fixed ones."""
        known, held = {c.name: c for c in self.coefficients()}, self.held()
        for name in params.keys() - known.keys():
            raise ValueError(f"{self!r} has no {name!r}. {suggestion(name, self.parameters)}")
        if missing := [name for name in known if name not in params and name not in held]:
            raise ValueError(f"{self!r} needs a value for {listing(missing)}.")
        theta = {
            name: value if isinstance(value, jax.core.Tracer) else known[name].checked(value)
            for name, value in params.items()
        }
        for name, value in held.items():
            if isinstance(theta.get(name), float) and theta[name] != value:
                raise ValueError(f"{self!r} holds {name} at {value:g}, not {theta[name]:g}.")
        return theta | held

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        """The covariates of each row, as numbers."""
        x = {name: columns.numbers(table, column) for name, column in self.input_columns}
        return x | {k: v for slot in self.slots for k, v in slot.encode(table).items()}

    def resolve(self, theta: Theta, x: Mapping[str, Array], scores: Any = None) -> Values:
        """The parameters of each row, given a unit's independent standard normal scores."""
        effect = {} if scores is None else effects.correlate(self.integrated_slots, theta, scores)
        values = self.input_numbers | {name: x[name] for name, _ in self.input_columns}
        values |= {name: value for name, value in theta.items() if ".corr." in name}
        for slot in self.slots:
            values |= slot.values(theta.__getitem__, x, effect.get(slot.name, 0.0))
        return Values(values)

    def unit_likelihood(self, theta: Theta, rows: Rows) -> effects.UnitLikelihood:
        """The log-likelihood of one unit's rows, as a function of its scores."""

        def given(scores: Any) -> Array:
            terms = self.log_terms(rows, self.resolve(theta, rows.x, scores))
            return jnp.sum(jnp.where(rows.weight > 0, terms, 0.0) * rows.weight)

        return given

    def arrange_pointwise(self, data: Any) -> Rows:
        """Rows for which `pointwise` gives the `pieces`, in order and before any padding."""
        return self.arrange(data)

    def pieces(self, data: Any) -> Pieces:
        """The independent pieces of the data."""
        if isinstance(data, Lifetimes) or type(self).arrange is Model.arrange:
            return Pieces("row", data.table.origin, row_weights(data))
        return Pieces("unit", data.units, np.ones(len(data.units)))

    def pointwise(self, theta: Theta, rows: Rows) -> Array:
        """The log-likelihood of each independent piece: a unit, or else one member of a row."""
        if rows.weight.ndim == 1:
            return self.log_terms(rows, self.resolve(theta, rows.x))
        size = len(self.integrated_slots)

        def marginal(unit: Rows) -> Array:
            given = self.unit_likelihood(theta, unit)
            return effects.integrate(given, size) if size else given(None)

        common = {name: getattr(rows, name) for name in self.common_fields(rows)}
        common = index(common, jnp.argmax(rows.weight.sum(axis=1)))
        return jax.vmap(lambda unit: marginal(unit.replace(**common)))(rows)

    def total(self, theta: Theta, rows: Rows) -> Array:
        """The log-likelihood: the one function that every back end runs."""
        if rows.weight.ndim == 1:
            return self.unit_likelihood(theta, rows)(None)
        return jnp.sum(jnp.where(rows.weight.any(axis=1), self.pointwise(theta, rows), 0.0))

    def __repr__(self) -> str:
        plain = [
            s for s in self.slots if s.off or (repr(s) == "Free()" and s.parameter.default is None)
        ]
        given = [f"{s.name}={s!r}" for s in self.slots if not any(s is p for p in plain)]
        given += [f"{name}={value!r}" for name, value in self.options().items()]
        pinned = f".fix({self.pinned})" if self.pinned else ""
        return f"{type(self).__name__}({', '.join(given)}){pinned}"

    def __eq__(self, other: object) -> bool:
        (mine, shape), (theirs, other_shape) = jax.tree.flatten(self), jax.tree.flatten(other)
        return shape == other_shape and all(map(np.array_equal, mine, theirs))  # type: ignore[operator]

    def __hash__(self) -> int:
        return hash(jax.tree.structure(self))


def row_weights(data: Data) -> np.ndarray:
    """How many observations each row stands for."""
    return data.count if isinstance(data, Lifetimes) else np.ones(len(data))


@jax.jit
def _total(model: Model, theta: Theta, rows: Rows) -> Array:
    return model.total(theta, rows)
