"""The one contract: named parameters, and a pointwise log-likelihood in JAX."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract import assumed, effects, grids, overrides
from wearout.contract.coordinates import to_theta
from wearout.contract.declaration import Declaration, Theta
from wearout.contract.likelihood import unit_likelihood
from wearout.contract.machinery import Machinery
from wearout.contract.own_code import Probes, calling, restamped, shapes_of
from wearout.contract.parameters import Parameter, Values
from wearout.contract.ranges import Range
from wearout.contract.replay import recorded
from wearout.contract.rows import Rows, row_weights
from wearout.contract.slots import Slot
from wearout.contract.tiers import parts_of, rows_to_sum
from wearout.contract.units import names_in, size_of
from wearout.contract.vectors import by_element
from wearout.data import Data, Events, GrowthRates, Lifetimes, Paths, columns
from wearout.data.durations import not_time
from wearout.data.table import Table
from wearout.errors import DataError, FitError, listing, suggestion, warn
from wearout.numerics.padding import bucket
from wearout.numerics.tree import guarded, index, is_built_in
from wearout.numerics.workers import check_may_compute

# Data are immutable, so they can be an argument of a user's jitted function.
for _kind in (Lifetimes, Paths, Events, GrowthRates):
    jax.tree_util.register_static(_kind)


_READ_ROWS = ("log_terms", "arrange", "encode", "resolve", "machinery", "residuals")


class Alias(NamedTuple):
    """A positive quantity that can take a prior in place of the parameter ``target``.

    ``from_target(value, known)`` computes it from the parameter, and ``to_target`` is the inverse.
    ``known(name)`` gives any other coefficient.

    Examples:
        >>> rate = Alias("scale", lambda scale, known: 1 / scale, lambda rate, known: 1 / rate)
        >>> rate.from_target(50.0, None)
        0.02
    """

    target: str
    from_target: Callable[[Array, Callable[[str], Array]], Array]
    to_target: Callable[[Array, Callable[[str], Array]], Array]


class Model(Declaration):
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
    #: Names to add to ``p``, each for a column of the data or for a number; or a list of columns.
    inputs: ClassVar[Any] = {}
    #: Whether the likelihood of the plain model has a single maximum, so that one search will do.
    unimodal: ClassVar[bool] = False
    #: The refinement of its quadratures and simulated paths. An accuracy check may raise it from 0.
    grid_level: int = 0
    #: The typical sizes in the data, once the model is bound.
    sizes: dict[str, Any]
    _is_bound, _penalised = False, True
    #: The column of unit labels, if a `PerUnit` names it. Such an effect is not shared by a batch.
    _column_of_units: str | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "bind" in vars(cls):
            # An override may pass its base altered data, but the history must record the data as given.
            cls.bind = recorded(cls.bind)  # type: ignore[method-assign]

    def __init__(self, *contents: Any, **slots: Any) -> None:
        super().__init__(*contents, **slots)
        for slot in self.slots:
            if slot.relations and slot.name == getattr(self, "time_scale", None):
                slot.takes_spectra = True
        self.pinned: dict[str, float] = {}
        inputs = [self.inputs] if isinstance(self.inputs, str) else self.inputs
        self.read(**(inputs if isinstance(inputs, Mapping) else {name: name for name in inputs}))
        if len(self.machinery.integrated_slots) > effects.MOST_EFFECTS:
            raise ValueError(f"At most {effects.MOST_EFFECTS} parameters can be PerUnit.")

    def read(self, **inputs: Any) -> None:
        """In a constructor: set the `inputs`, each the name of a column or a number."""
        self.input_columns = tuple((k, v) for k, v in inputs.items() if isinstance(v, str))
        self.input_numbers = {
            k: float(not_time(v, k))
            for k, v in inputs.items()
            if v is not None and not isinstance(v, str)
        }

    @property
    def machinery(self) -> Machinery[Any]:
        """The model as inference and forecasts use it."""
        return Machinery(self)

    # What a subclass defines.

    def log_terms(self, rows: Rows, p: Values) -> Array:
        """The log-likelihood of each row, given the parameters ``p`` of each row."""
        raise NotImplementedError(f"{type(self).__name__} must define log_terms(rows, p).")

    def arrange(self, data: Any) -> Rows:
        """Lay the data out as the padded `Rows` that `log_terms` receives."""
        if self.machinery.effect_slots:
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
        """A copy with any constants that the model takes from data, such as the direction of wear.

        Every `bind` calls it, so keep a constant that is already set: the parameters would
        otherwise change their meaning. ``data`` is None for a model with assumed parameters.
        """
        return self

    def constants(self, theta: Theta | None = None) -> dict[str, Any]:
        """The constants from `learn` without which the parameters have no meaning, by their names.

        With ``theta``, only those that matter at these values.
        """
        found = (
            each for slot in self.slots for r in slot.relations for each in r.constants().items()
        )
        return dict(found)

    def typical(self, parameter: Parameter, look_up: Callable[[str], Any]) -> Any:
        """The size of a parameter's units, which scales its start and its default prior.

        ``look_up(name)`` gives a size in the data, or the value of another parameter. Override this
        where two estimates are strongly correlated, so that the size of one follows the other: a
        life model's scale follows its shape in this way. The likelihood is not affected.
        """
        return size_of(parameter.units, look_up)

    def origin(self, name: str, look_up: Callable[[str], Any]) -> Any:
        """The centre of a real parameter's start and default prior. ``look_up`` as in `typical`."""
        return 0.0

    def starts(self, data: Any) -> list[dict[str, float]]:
        """Starting values to try, by parameter name. Names left out start at their typical value."""
        return [{}]

    def check_estimable(self, data: Any) -> None:
        """Before a fit, raise `NoMaximumError` if the data alone show that no estimate exists."""

    def cautions(self, theta: Theta) -> tuple[str, ...]:
        """The warnings to report with a fit that ends at these estimates."""
        return ()

    def explain(self, error: FitError, theta: Theta) -> FitError:
        """The error to raise for a search that failed at ``theta``: ``error``, or a clearer one."""
        return error

    def derived(self, theta: Theta) -> dict[str, Array]:
        """Further quantities for a summary to report."""
        return {}

    def derived_range(self, name: str) -> Range:
        """The values that one of the `derived` quantities can take. Its bounds keep to them."""
        return Range()

    def data_cautions(self, data: Any) -> tuple[str, ...]:
        """The warnings to report with a fit, about how the model interprets these data."""
        return ()

    def residuals(self, rows: Rows, p: Values) -> tuple[Array, Array]:
        """For tests of signs: each row's residual, and whether it counts.

        At the true parameters a residual that counts has median 0, whatever the earlier ones were.
        """
        raise TypeError(f"{type(self).__name__} defines no residuals(rows, p), so it has no signs.")

    def simulator(self, like: Any) -> Any:
        """An object with ``draw(theta, rng, count) -> Rows`` and ``to_data(rows)``."""
        raise TypeError(f"{type(self).__name__} gives only a likelihood, so it cannot simulate.")

    # Its coefficients and covariates.

    def slot(self, name: str) -> Slot:
        """The slot of a parameter."""
        return next(slot for slot in self.slots if slot.name == name)

    @property
    def columns(self) -> list[str]:
        """The covariates that the model reads."""
        related = [c for slot in self.slots for r in slot.relations for c in r.columns]
        return list(dict.fromkeys([*related, *(column for _, column in self.input_columns)]))

    def coefficients(self) -> list[Parameter]:
        """Every number in the model, free or fixed."""
        found = [c for slot in self.slots for c in slot.coefficients()]
        integrated = (machinery := self.machinery).integrated_slots
        closed = [name for name in machinery.effect_slots if name not in integrated]
        return found + effects.correlations(closed) + effects.correlations(integrated)

    def held(self) -> dict[str, Any]:
        """The fixed coefficients."""
        return {k: v for slot in self.slots for k, v in slot.held().items()} | self.pinned

    def free(self) -> list[Parameter]:
        """The coefficients to estimate."""
        held = self.held()
        return [c for c in self.coefficients() if c.name not in held]

    def complete(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The user's values, checked, together with the fixed ones."""
        params = by_element(dict(params.items()), self.coefficients())  # A Series is no mapping.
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
        """The parameters ``p`` of each row, from the coefficients and the encoded covariates.

        ``scores`` are the independent standard normal variables behind a unit's effects. With None,
        the unit is a median one.
        """
        integrated = self.machinery.integrated_slots
        effect = {} if scores is None else effects.correlate(integrated, theta, scores)
        values = self.input_numbers | {name: x[name] for name, _ in self.input_columns}
        values |= {name: value for name, value in theta.items() if ".corr." in name}
        for slot in self.slots:
            values |= slot.values(theta.__getitem__, x, effect.get(slot.name, 0.0))
        # An effect that is shared comes through the scores, and must not be integrated again.
        shared = set(self.machinery.closed_form_effects()).intersection(integrated)
        return Values(values | {f"{name}.sd": 0.0 for name in shared})

    # What a user calls.

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in a result's ``params``."""
        off = {slot.name for slot in self.slots if slot.off}
        return tuple(c.name for c in self.coefficients() if c.name not in off)

    @recorded
    def fix(self, values: Mapping[str, float]) -> Self:
        """A copy with some `parameters` held fixed, such as one coefficient of a relation.

        Examples:
            >>> wo.Weibull(scale=wo.Basquin("load")).fix({"scale.intercept": 20})
            Weibull(scale=Basquin('load')).fix({'scale.intercept': 20.0})
        """
        known: list[Parameter] = []
        for slot in self.slots:
            with suppress(ValueError, TypeError):  # A formula has no coefficients before its data.
                known += slot.coefficients()
        values = by_element(values, known)
        numbers = {name: float(not_time(value, name)) for name, value in values.items()}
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
        model = assumed.bound_for(self, params, data)
        theta, rows = model.complete(params), rows_to_sum(model, data)
        found = compiled_total(model, theta, rows)
        if isinstance(found, jax.core.Tracer) or not any(
            map(model.machinery.has_grid, parts_of(rows))
        ):
            return found
        model, doubt = grids.fine_enough(model, data, [theta])
        if doubt:
            warn(doubt)
        return compiled_total(model, theta, rows_to_sum(model, data))

    def simulate(self, params: Mapping[str, float], *, like: Any, seed: Any = None) -> Any:
        """New data from the model, with the design and the censoring of ``like``.

        Examples:
            >>> data = wo.Lifetimes(time=[12, 19, 50], failed=[1, 1, 0], count=[1, 1, 8])
            >>> float(wo.Exponential().simulate({"scale": 100}, like=data, seed=1).lower.max())
            50.0
        """
        model = assumed.bound_for(self, params, like, may_learn=True)
        simulator = model.machinery.tiered_simulator(like)
        rows = simulator.draw(model.complete(params), np.random.default_rng(seed), 1)
        return simulator.to_data(jax.tree.map(lambda leaf: leaf[0], rows))

    @recorded
    def bind(self, data: Any) -> Self:
        """A copy that knows the sizes in the data. The meaning of no parameter changes."""
        if not issubclass(type(data), (self.data_type, *self.machinery.other_data_types)):
            wanted = getattr(self.data_type, "__name__", "Lifetimes, wo.Paths or wo.Events")
            raise TypeError(f"{type(self).__name__} needs wo.{wanted}, not {type(data).__name__}.")
        check_may_compute()
        model = self._among(data).learn(data)
        slots = tuple(_placed(slot, data) for slot in model.slots)
        model = model.replace(slots=slots, sizes=model.measure(data), _is_bound=True)
        _check_declaration(model)
        return model._fingerprinted(data)

    def _among(self, data: Any) -> Self:
        """A copy that knows whether a `PerUnit` names the column of these paths or systems."""
        if isinstance(data, Paths | Events | GrowthRates) and not self._is_bound:
            for by in {s.effect.by for s in self.slots if s.effect and s.effect.by is not None}:
                if data.table.resolve(by) == data.table.resolve(data.names["unit"]):
                    return self.replace(_column_of_units=by)
        return self

    def _fingerprinted(self, data: Any) -> Self:
        """A copy with a fingerprint of the user's code, after checking that its overrides agree."""
        if not self._is_own:
            return self._stamped({})
        overrides.refuse_machinery(self)
        if self._extends_a_family:
            overrides.refuse_unused(self)
        if overrides.inherits_closed_forms(self):
            overrides.check_overrides(self, self._law_probes(self._plausible_values(data)))
        rows = None
        if data is not None and (self._extends_a_family or self._own_methods() & set(_READ_ROWS)):
            with suppress(DataError):  # A mere design may lack what the likelihood needs.
                rows = self.arrange(data)
                if rows.weight.ndim > 1:
                    rows = index(rows, 0)
                elif "arrange" not in self._own_methods():
                    rows = index(rows, slice(9))  # Data of any size then give one stamp.
                rows = shapes_of(rows)
        return self._stamped({} if data is None else {"encode": data.table, "arrange": data}, rows)

    @property
    def _extends_a_family(self) -> bool:
        kinds = filter(is_built_in, type(self).__mro__)
        return not all(
            kind.__module__.startswith(("wearout.contract.", "wearout.kinds.", "wearout.numerics."))
            for kind in kinds
        )

    def _example_values(self) -> Values:
        names = [*(slot.name for slot in self.slots), *(name for name, _ in self.input_columns)]
        names += [f"{name}.sd" for name in self.machinery.effect_slots]
        return Values(dict.fromkeys(names, 1.0) | self.input_numbers)

    def _plausible_values(self, data: Any) -> Values:
        """Parameters that suit the data, and at which no two laws agree by chance."""
        free, near = self.free(), np.linspace(0.1, 0.3, len(self.free()))
        if data is None:
            pairs = zip(free, near, strict=True)
            theta = self.held() | {c.name: c.range.value(z, True) for c, z in pairs}
        else:
            theta = jax.jit(lambda: to_theta(self, jnp.asarray(near)))()
        p = {slot.name: slot.central(theta.__getitem__) for slot in self.slots}
        return self._example_values().changed(**p)

    def _law_probes(self, p: Values) -> Probes:
        """For each method that defines the law, a sample call with which to trace and check it."""
        return {}

    def _probes(self, rows: Any) -> Probes:
        p, theta = self._example_values(), {c.name: 1.0 for c in self.coefficients()}
        own, scores = self._own_methods(), np.zeros(len(self.machinery.integrated_slots))
        coordinates = (to_theta, np.zeros(len(self.free())))
        probes = self._law_probes(p) | {"typical": coordinates, "origin": coordinates}
        probes |= {"derived": (calling("derived"), theta), "aliases": (_through_aliases, theta)}
        # A family's methods, and a user's machinery, may call any of the user's code.
        if not (self._extends_a_family or "machinery" in own):
            probes = {name: probe for name, probe in probes.items() if name in own}
        if rows is None:
            return probes | (
                {"resolve": (calling("resolve"), theta, {})} if "resolve" in own else {}
            )
        if "residuals" in own:
            probes["residuals"] = (calling("residuals"), rows, p)
        return probes | {"rows": (_unit_total, theta, rows, scores)}

    @recorded
    def with_grid_level(self, level: int) -> Self:
        """A copy whose approximations are finer by ``level`` steps than they are at first."""

        def refined(part: Any) -> Any:
            if type(part) is tuple:
                return tuple(map(refined, part))
            return part.with_grid_level(level) if isinstance(part, Model) else part

        if level not in range(grids.FINEST + 2):
            raise ValueError(f"The level of a grid is from 0 to {grids.FINEST + 1}, not {level!r}.")
        twin = self.replace(
            **{k: refined(v) for k, v in vars(self).items()} | {"grid_level": level}
        )
        if not level:  # It then shares the compiled code of a model that was never refined.
            del twin.grid_level
        return twin

    @recorded
    def without_data(self) -> Self:
        """A copy that can forecast from assumed parameters. Sizes then only start searches."""
        check_may_compute()
        if self._is_bound:
            return restamped(self)
        slots = tuple(slot.without_data() for slot in self.slots)
        names = {"time", "value", "level", "step"}.union(
            *(names_in(s.parameter.units) for s in slots)
        )
        sizes = dict.fromkeys(names - {slot.name for slot in slots}, 1.0)
        model = self._among(None).learn(None).replace(slots=slots, sizes=sizes, _is_bound=True)
        _check_declaration(model)
        return model._fingerprinted(None)

    def __repr__(self) -> str:
        return super().__repr__() + (f".fix({self.pinned})" if self.pinned else "")

    def __eq__(self, other: object) -> bool:
        (mine, shape), (theirs, other_shape) = jax.tree.flatten(self), jax.tree.flatten(other)
        return shape == other_shape and all(map(np.array_equal, mine, theirs))  # type: ignore[operator]

    def __hash__(self) -> int:
        return hash(jax.tree.structure(self))


def _check_declaration(model: Model) -> None:
    """Refuse names that are unknown or used twice, and fixed values out of range."""
    coefficients = model.coefficients()
    known = {c.name: c for c in coefficients}
    if len(known) < len(coefficients):
        raise ValueError(f"{model!r} has the same relation twice in one slot.")
    for name, value in model.held().items():
        if name not in known:
            raise ValueError(f"{model!r} has no parameter {name!r}. {suggestion(name, known)}")
        known[name].checked(value)
    names = {*model.sizes, *(slot.name for slot in model.slots)}
    # A part has checked its own parameters.
    for slot in (each for each in model.slots if "." not in each.name):
        for name in names_in(slot.parameter.units) - names:
            choices = suggestion(name, sorted(names))
            raise ValueError(f"The units of {slot.name} mention {name!r}. {choices}")


def _unit_total(model: Model, theta: Theta, rows: Rows, scores: Array) -> Array:
    return unit_likelihood(model, theta, rows)(scores if len(scores) else None)


def _through_aliases(model: Model, theta: Theta) -> Any:
    return [
        way(theta[alias.target], theta.__getitem__)
        for alias in model.machinery.aliases().values()
        for way in (alias.from_target, alias.to_target)
    ]


@jax.jit
@guarded
def compiled_total(model: Model, theta: Theta, rows: Rows) -> Array:
    """`Machinery.total`, which a user may also call inside their own ``jit``."""
    return model.machinery.total(theta, rows)


def _placed(slot: Slot, data: Any) -> Slot:
    """A slot centred on the failures if they identify its relations, and else on all the rows.

    A run-out far from the failures may carry no information, and must not move a default prior.
    """
    weight = row_weights(data)
    if slot.relations and isinstance(data, Lifetimes) and (failures := weight * data.failed).any():
        bound = slot.bind(data.table, failures)
        if not bound.unidentified():
            return bound
    return slot.bind(data.table, weight)
