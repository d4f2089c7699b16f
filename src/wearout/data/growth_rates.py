"""Tables of the growth rate of cracks against the range of stress intensity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.data import columns
from wearout.data.histories import Histories
from wearout.data.table import gather


class GrowthRates(Histories):
    """Growth rates, da/dN, against ΔK, as laboratories report them. `CrackGrowth` fits them.

    Each keyword names a column of ``table``; with no table it takes an array. The other columns,
    such as the stress ratio, are there as covariates.

    Args:
        table: A DataFrame, a mapping of columns, or the path of a CSV, text or Excel file.
        delta_k: The range of stress intensity, in units of stress times the root of a length.
        rate: The growth for each cycle, in that same unit of length.
        unit: The label of the specimen. Without it all rows count as one specimen, and the table
            says nothing of how specimens differ.
        covariates: Further columns, as a mapping of arrays.

    Examples:
        >>> wo.GrowthRates(delta_k=[10, 20, 10], rate=[1e-8, 9e-8, 2e-8], unit=["a", "a", "b"])
        GrowthRates: 2 units, 3 rates
    """

    _row_arrays = ("time", "value")

    def __init__(
        self,
        table: Any = None,
        *,
        delta_k: Any,
        rate: Any,
        unit: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        table, names = gather(table, {"unit": unit, "delta_k": delta_k, "rate": rate}, covariates)
        if unit is None:
            table, names["unit"] = (
                table.assign({"(specimen)": np.ones(table.height, int)}),
                "(specimen)",
            )
        for keyword, what in {"delta_k": "ΔK", "rate": "a growth rate"}.items():
            values = columns.numbers(table, names[keyword])
            table.refuse(names[keyword], values <= 0, f"{what} must be above 0")
        # Stored as a history, with ΔK in the place of time and the rate as the value.
        super().__init__(table, names | {"time": names["delta_k"]})
        self.names = names
        self.value = columns.frozen(columns.numbers(self.table, names["rate"]))

    @property
    def delta_k(self) -> np.ndarray:
        """The range of stress intensity of each row."""
        return self.time

    @property
    def rate(self) -> np.ndarray:
        """The growth rate of each row."""
        return self.value

    @property
    def found(self) -> np.ndarray:
        """True for every row: a table has no misses."""
        return np.ones(len(self), bool)

    sized = plain = found

    @property
    def dated(self) -> bool:
        return False

    @property
    def time_name(self) -> str:
        return self.names["delta_k"]

    @property
    def value_name(self) -> str:
        """What the user calls the rate, for labels."""
        return self.names["rate"]

    def tally(self) -> dict[str, int]:
        """How many specimens and rates there are."""
        return {"units": len(self.units), "rates": len(self)}
