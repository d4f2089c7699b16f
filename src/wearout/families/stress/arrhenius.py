"""The Arrhenius and Eyring laws of temperature."""

from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.authoring import LinearRelation, Table, Values, columns

#: One electronvolt over Boltzmann's constant.
KELVIN_PER_EV = 11604.518
_TO_KELVIN = {"celsius": (273.15, 1.0), "kelvin": (0.0, 1.0), "fahrenheit": (459.67, 5 / 9)}


class Arrhenius(LinearRelation):
    """A time proportional to ``exp(activation_energy / (k * T))``, or a rate to its inverse.

    Either way a positive activation energy means that heat speeds things up.

    Args:
        column: The temperature.
        activation_energy: A value, in eV, at which to hold it.
        degrees: The scale of the temperatures, in the data and in forecasts.

    Examples:
        >>> table = wo.datasets.load("motorette_insulation")
        >>> data = wo.Lifetimes(table, time="hours", failed="failed")
        >>> fit = wo.fit(wo.LogNormal(scale=wo.Arrhenius("temperature_c")), data)
        >>> round(fit.params["scale.activation_energy"], 3)
        0.855
    """

    activation_energy = LinearRelation.slope("eV")
    monotone = True

    def __init__(
        self,
        column: str,
        *,
        activation_energy: float | None = None,
        degrees: Literal["celsius", "kelvin", "fahrenheit"] = "celsius",
    ) -> None:
        if degrees not in _TO_KELVIN:
            raise ValueError(f"degrees= is 'celsius', 'kelvin' or 'fahrenheit', not {degrees!r}.")
        super().__init__(column, activation_energy=activation_energy)
        self.degrees = degrees

    def kelvin(self, table: Table) -> np.ndarray:
        """The absolute temperature of each row."""
        given = columns.numbers(table, self.columns[0])
        offset, factor = _TO_KELVIN[self.degrees]
        table.refuse(
            self.columns[0],
            given <= -offset,
            lambda row: f"{given[row]:g} {self.degrees} is not above absolute zero",
        )
        return (given + offset) * factor

    def encode(self, table: Table) -> np.ndarray:
        return ((-1 if self.on_rate else 1) * KELVIN_PER_EV / self.kelvin(table))[:, None]

    def __repr__(self) -> str:
        scale = "" if self.degrees == "celsius" else f", degrees={self.degrees!r}"
        return f"{super().__repr__()[:-1]}{scale})"


class Eyring(Arrhenius):
    """`Arrhenius` with a further factor: a time is divided by the absolute temperature.

    It takes the same arguments. For a second stress, multiply it by another relation.

    Examples:
        >>> wo.Weibull(scale=wo.Eyring("temperature_c") * wo.LogLinear("humidity")).parameters
        ('scale.intercept', 'scale.activation_energy', 'scale.slope', 'shape')
    """

    def without_data(self) -> Self:
        return self.replace(centre=np.ones(1))

    def at_centre(self, c: Values) -> Array:
        return super().at_centre(c) + self._prefactor(self.centre)

    def from_centre(self, encoded: Array, c: Values) -> Array:
        change = self._prefactor(encoded) - self._prefactor(self.centre)
        return super().from_centre(encoded, c) + change

    def _prefactor(self, terms: Array | np.ndarray) -> Array:
        return (-1 if self.on_rate else 1) * jnp.log(jnp.abs(terms[..., 0]) / KELVIN_PER_EV)
