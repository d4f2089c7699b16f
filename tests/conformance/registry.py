"""One `Row` gives a model the laws, and every check in test_conformance.py. Rows live in rows/."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import wearout as wo


@dataclass(frozen=True)
class Row:
    """A model, true parameters, and a design ample enough for the posterior to be near normal.

    `model` takes the factors on times and on values, for a model that holds constants with units.
    `ask` gives a forecast of a time. `covers` names public classes that the model does not show.
    `slow` marks a likelihood so slow that its code is worth optimising.
    """

    name: str
    model: Callable[[float, float], wo.Model]
    truth: dict
    design: Callable[[], object]
    ask: Callable = lambda result: result.life()
    covers: tuple = ()
    slow: bool = False

    @property
    def declared(self):
        return self.model(1.0, 1.0)

    @cached_property
    def data(self):
        return self.declared.simulate(self.truth, like=self.design(), seed=1)

    @cached_property
    def fit(self):
        return wo.fit(self.declared, self.data)


def rows():
    files = sorted((Path(__file__).parent / "rows").glob("*.py"))
    modules = [importlib.import_module(f"tests.conformance.rows.{file.stem}") for file in files]
    return [row for module in modules for row in module.ROWS]


def life_test(units=280, stop=1e9, **levels):
    """Units at each of some covariate levels in turn, stopped at a time."""
    table = {name: np.resize(values, units) for name, values in levels.items()}
    return wo.Lifetimes(time=np.full(units, stop), failed=np.zeros(units), covariates=table)


def inspections(units=18, readings=19, until=1000.0, start=0.0, change=1.0, **levels):
    """Units read at the same uneven times. The values only hold places."""
    share = np.tile(np.linspace(0, 1, readings) ** 1.2, units)
    table = {k: np.repeat(np.resize(values, units), readings) for k, values in levels.items()}
    unit = np.repeat(np.arange(units), readings)
    return wo.Paths(unit=unit, time=until * share, value=start + change * share, covariates=table)


def systems(units=18, events=9, **levels):
    """Systems each watched up to a number of events. The times only hold places."""
    table = {k: np.repeat(np.resize(values, units), events) for k, values in levels.items()}
    unit, time = np.repeat(np.arange(units), events), np.tile(np.arange(1.0, events + 1), units)
    return wo.Events(unit=unit, time=time, covariates=table)
