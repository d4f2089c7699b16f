"""A small table that a model can carry through ``jax.jit``."""

from typing import Any

import numpy as np

from wearout.data.table import Table, as_table
from wearout.numerics.tree import Node


class Stored(Node):
    """Columns of numbers are arguments, so changing them compiles nothing. Text is structure."""

    def __init__(self, source: Any) -> None:
        table = as_table(source)
        self.order = tuple(table)
        self.numbers = {k: np.asarray(v) for k, v in table.items() if v.dtype.kind in "fiub"}
        self.words = tuple(
            (k, tuple(map(str, v))) for k, v in table.items() if k not in self.numbers
        )

    @property
    def table(self) -> Table:
        """The columns again."""
        found = {k: np.asarray(v) for k, v in self.numbers.items()}
        found |= {k: np.array(v, object) for k, v in self.words}
        return Table({name: found[name] for name in self.order})
