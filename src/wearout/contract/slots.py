"""A slot turns coefficients and covariates into the value of one parameter."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from wearout.contract.parameters import Parameter, Values, real, scatter
from wearout.contract.ranges import Above, Between, Excess, Range
from wearout.contract.relations import Factor, Free, PerUnit, Relation
from wearout.data.durations import not_time
from wearout.data.spectra import holds_spectra, rules_of
from wearout.data.table import Table
from wearout.errors import DataError, listing
from wearout.numerics.tree import Node

Known = Callable[[str], Array]


class Placed(NamedTuple):
    """What `Model.typical` may return for a real parameter, to give a centre as well as a size.

    Examples:
        >>> Placed(100.0, 5.0)  # The parameter is 100 + 5 * its standard value.
        Placed(origin=100.0, unit=5.0)
    """

    origin: Any
    unit: Any


def _stem(c: Parameter) -> str:
    return c.name.partition("[")[0] if c.is_element else c.name


def _told_apart(c: Parameter, relation: Relation) -> str:
    """The name of a coefficient with its column, where two relations in a slot would share it."""
    return f"{_stem(c)}_{relation.columns[0]}{c.name.removeprefix(_stem(c))}"


class Slot(Node):
    """One parameter of a model, with what the user put in it.

    The numbers that inference estimates are the slot's *coefficients*: its level, those of its
    relations, and the standard deviation of its unit effect.

    Examples:
        >>> wo.Weibull(shape=2).slot("shape").held()
        {'shape': 2.0}
    """

    #: Whether life is proportional to the parameter, so that Miner's rule gives it under a spectrum.
    takes_spectra = False

    def __init__(self, parameter: Parameter, content: Any) -> None:
        self.parameter = parameter
        content = parameter.default if content is None else content
        not_time(content, parameter.name)
        factors = content.factors() if isinstance(content, Factor) else ()
        self.relations = tuple(
            factor.replace(on_rate=parameter.is_rate)
            for factor in factors
            if isinstance(factor, Relation)
        )
        effects = [factor for factor in factors if isinstance(factor, PerUnit)]
        self.effect = effects[0] if effects else None
        if len(effects) > 1:
            raise ValueError(f"{self.name} takes one PerUnit, not {len(effects)}.")
        self.fixed = None
        if isinstance(content, Real | np.ndarray | Array) and not isinstance(content, bool):
            self.fixed = parameter.checked(content)
        elif not (factors or content is None or isinstance(content, Free)):
            raise TypeError(
                f"{self.name} takes a number, a relation such as wo.Basquin('load'), wo.PerUnit() "
                f"or wo.Free(), not {content!r}."
            )
        if factors and parameter.is_element:
            raise ValueError(
                f"{self.name} is part of a vector, which is only free or fixed. Multiply the vector "
                "by a further parameter, and put the relation or PerUnit in that."
            )
        if isinstance(self.linked_range, Between | Excess) and factors and parameter.units != "1":
            raise ValueError(f"{self.name} is bounded by the data, so it is only free or fixed.")
        if any(r.sets_level for r in self.relations) and self.linked_range.link != "log":
            raise ValueError(f"{self!r} needs a positive parameter, which {self.name} is not.")
        #: Held at the model's own default, so that the model may leave the part out.
        self.off = self.fixed is not None and self.fixed == parameter.default

    @property
    def name(self) -> str:
        """The name of the parameter."""
        return self.parameter.name

    @property
    def is_free(self) -> bool:
        """Whether the parameter is one number to estimate."""
        return self.fixed is None and not (self.relations or self.effect)

    @property
    def is_as_declared(self) -> bool:
        """Whether the slot holds its default, as if the constructor had been given nothing."""
        return self.off or (self.is_free and self.parameter.default is None)

    @property
    def linked_range(self) -> Range:
        """The parameter's range, with a link that keeps relations and unit effects within it."""
        own = self.parameter.range
        shifted = type(own) is Above and own.lower != 0 and (self.relations or self.effect)
        return Excess(own.lower) if shifted else own

    @property
    def _multiplied(self) -> bool:
        """Whether relations multiply a level of either sign, instead of adding on a link scale."""
        return self.linked_range.link == "identity" and not all(r.additive for r in self.relations)

    @property
    def level(self) -> str | None:
        """The name of the coefficient that sets the level, if there is one."""
        if self.parameter.relative and (self.relations or self.effect):
            return None
        if any(relation.sets_level for relation in self.relations):
            return None
        if not self.relations:
            return self.name
        return f"{self.name}.{'factor' if self._multiplied else 'intercept'}"

    def _names(self) -> list[dict[str, str]]:
        """For each relation, the full name of each of its coefficients."""
        if not self.relations:
            return []
        uses = Counter(
            name
            for relation in self.relations
            for name in {_stem(c) for c in relation.coefficients()}
        )
        return [
            {
                c.name: f"{self.name}.{_told_apart(c, relation) if uses[_stem(c)] > 1 else c.name}"
                for c in relation.coefficients()
            }
            for relation in self.relations
        ]

    def relation_names(self) -> list[str]:
        """The full names of the relations' coefficients."""
        return [name for names in self._names() for name in names.values()]

    def coefficients(self) -> list[Parameter]:
        """The coefficients, under their full names."""
        own, link = self.parameter, self.linked_range.link
        found = []
        if self.level == self.name:
            found.append(own)
        elif self.level is not None and link == "identity":
            found.append(replace(own, name=self.level, about="", default=None))
        elif self.level is not None:
            spread = min(max(own.spread, 2.0), 5.0)
            found.append(real(spread=spread, about=f"in {link} {self.name}").named(self.level))
        for relation, names in zip(self.relations, self._names(), strict=True):
            found += [c.named(names[c.name]) for c in relation.coefficients()]
        if self.effect:
            of = self.name if link == "identity" else f"{link} {self.name}"
            found.append(scatter(about=f"of {of} between units").named(f"{self.name}.sd"))
        return found

    def held(self) -> dict[str, float]:
        """The coefficients that the user fixed."""
        held = {} if self.fixed is None else {self.name: self.fixed}
        for relation, names in zip(self.relations, self._names(), strict=True):
            held |= {names[short]: value for short, value in relation.held.items()}
        if self.effect and self.effect.sd is not None:
            held[f"{self.name}.sd"] = self.effect.sd
        return held

    def bind(self, table: Table, weight: np.ndarray) -> "Slot":
        """A copy whose relations know where the data lie."""
        if not self.relations:
            return self
        if (blocks := self._blocks(table)) is not None:
            table, weight = blocks[0], (weight[:, None] * blocks[1]).ravel()
        bound = (r.bind(table, weight)._stamped({"encode": table}) for r in self.relations)
        return self.replace(relations=tuple(bound))

    def without_data(self) -> "Slot":
        """A copy whose relations can be evaluated although they have seen no data."""
        return self.replace(relations=tuple(r.without_data()._stamped({}) for r in self.relations))

    def unidentified(self) -> dict[str, Relation]:
        """The coefficients on which the bound data carry no information, with their relations."""
        pairs = zip(self.relations, self._names(), strict=True)
        return {names[short]: r for r, names in pairs for short in r.unidentified()}

    def starts(self) -> list[dict[str, float]]:
        """The starting values that the relations offer, under their full names."""
        return [
            {names[short]: value for short, value in start.items()}
            for relation, names in zip(self.relations, self._names(), strict=True)
            for start in relation.starts()
        ]

    def encode(self, table: Table) -> dict[str, np.ndarray]:
        """The covariates that `values` needs."""
        if (blocks := self._blocks(table)) is None:
            return {f"{self.name}/{k}": r.encode(table) for k, r in enumerate(self.relations)}
        each, shares = self.encode(blocks[0]), blocks[1]
        found = {k: values.reshape(*shares.shape, *values.shape[1:]) for k, values in each.items()}
        return found | {f"{self.name}/shares": shares}

    def _blocks(self, table: Table) -> tuple[Table, np.ndarray] | None:
        """Under spectra: a row for each level of each, and the levels' shares as rows by levels."""
        read = dict.fromkeys(c for r in self.relations for c in r.columns if self.takes_spectra)
        loaded = [c for c in read if c in table and holds_spectra(table[c])]
        if not loaded:
            return None
        if loaded[1:]:
            raise DataError(f"Only one column may hold spectra, not {listing(loaded)}.")
        rule = rules_of(table, loaded[0], False)
        long = table.take(np.repeat(np.arange(table.height), rule.shares.shape[1]))
        return long.assign({table.resolve(loaded[0]): rule.ranges.ravel()}), rule.shares

    def _own(self, known: Known) -> list[tuple[Relation, Values]]:
        return [
            (relation, Values({short: known(full) for short, full in names.items()}))
            for relation, names in zip(self.relations, self._names(), strict=True)
        ]

    def _centre(self, known: Known) -> Any:
        return sum(relation.at_centre(c) for relation, c in self._own(known))

    def central(self, known: Known) -> Array:
        """The value for a median unit in the middle of the data."""
        return self._combine(known, self._centre(known), 0.0, 0.0)

    def offset(self, known: Known, x: Mapping[str, Array], suffix: str = "") -> Any:
        """The log factor of each row, relative to the middle of the data."""
        pairs = enumerate(self._own(known))
        each = sum(r.from_centre(x[f"{self.name}/{k}{suffix}"], c) for k, (r, c) in pairs)
        if (shares := x.get(f"{self.name}/shares{suffix}")) is None:
            return each
        if self.parameter.relative:  # A speed is the mean of those at each level.
            return logsumexp(each, axis=-1, b=shares)
        # Miner's rule: the reciprocal of the life is the mean of those at each level.
        return -logsumexp(-each, axis=-1, b=shares)

    def values(self, known: Known, x: Mapping[str, Array], effect: Any) -> dict[str, Array]:
        """The value for each row, given a unit's standard normal effect."""
        offset = self.offset(known, x)
        # A relative parameter may be given the condition at which it is 1.
        anchored = f"{self.name}/0/reference" in x
        centre = -self.offset(known, x, "/reference") if anchored else self._centre(known)
        if not self.effect:
            return {self.name: self._combine(known, centre, offset, 0.0)}
        sd = known(f"{self.name}.sd")
        return {
            self.name: self._combine(known, centre, offset, sd * effect),
            f"{self.name}.sd": sd * jnp.exp(centre + offset) if self._multiplied else sd,
        }

    def _combine(self, known: Known, centre: Any, offset: Any, effect: Any) -> Array:
        allowed = self.linked_range
        if self.level is None:
            return max(allowed.lower, 0.0) + jnp.exp(centre + offset + effect)
        level = known(self.level)
        if not (self.relations or self.effect):
            return level
        if self._multiplied:
            return (level + effect) * jnp.exp(centre + offset)
        if not self.relations:
            level = allowed.to_link(level)
        # Add the intercept and the centre first: they may be huge and nearly cancel.
        return allowed.from_link((level + centre) + offset + effect)

    def level_for(self, central: Any, known: Known) -> Array:
        """The level that gives this `central` value, in a slot with relations."""
        if self._multiplied:
            return central * jnp.exp(-self._centre(known))
        return self.linked_range.to_link(central) - self._centre(known)

    def place(self, name: str, known: Known, size: Callable[[], Any]) -> tuple[Any, Any]:
        """The origin and the unit of a coefficient, given the size of the parameter's units."""
        own, linear = self.parameter, self.linked_range.link == "identity"
        for relation, names in zip(self.relations, self._names(), strict=True):
            for c in relation.coefficients():
                if names[c.name] == name:
                    origin, unit = relation.place(c, self._short(known, names, size, relation))
                    if linear and not self._multiplied:
                        found = size()
                        unit = unit * (found.unit if isinstance(found, Placed) else found)
                    return origin, unit
        if linear:
            found = size()
            origin, unit = found if isinstance(found, Placed) else (0.0, found)
            if self._multiplied:
                return origin * jnp.exp(-self._centre(known)), unit * jnp.exp(-self._centre(known))
            return origin - self._centre(known) if name == self.level else 0.0, unit
        if name == self.name:
            return 0.0, size()
        if name != self.level:
            return 0.0, 1.0
        middle = jnp.log(size() * own.typical) if self.linked_range.link == "log" else 0.0
        return middle - self._centre(known), 1.0

    def _short(
        self, known: Known, names: dict[str, str], size: Callable[[], Any], own: Relation
    ) -> Known:
        """A relation's look-up: its coefficients, and the ``level`` that it may have to set."""

        def look_up(short: str) -> Array:
            if short in names or short != "level":
                return known(names[short])
            # A size can hold a root finder, which must not be compiled once for each coefficient.
            sizes = vars(known).setdefault("sizes", {})
            if self.name not in sizes:
                sizes[self.name] = size()
            others = sum(
                r.at_centre(Values({k: known(full) for k, full in theirs.items()}))
                for r, theirs in zip(self.relations, self._names(), strict=True)
                if r is not own
            )
            return sizes[self.name] * self.parameter.typical * jnp.exp(-others)

        return look_up

    def __repr__(self) -> str:
        factors = [*self.relations, *[self.effect] * bool(self.effect)]
        if factors:
            return " * ".join(map(repr, factors))
        return "Free()" if self.fixed is None else f"{self.fixed:g}"
