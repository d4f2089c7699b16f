"""The body of a comma-separated file with no quotes and no ragged rows, read by pandas' parser.

In such a file no number can hold a comma, so a column that pandas takes for numbers is read as
`numerals` would read it. Anything else is left to the general reader, which names the fault.
"""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

#: Up to this many characters and with no exponent, pandas' quick parser rounds a number correctly.
_EXACT_LENGTH = 15
#: From pandas 3.1 on, it rounds every number correctly.
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


@dataclass(frozen=True, repr=False)
class PlainBody:
    """The rows below the header."""

    content: bytes
    width: int

    def _read(self, **options: object) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(self.content),
            header=None,
            names=range(self.width),
            na_filter=False,
            skip_blank_lines=False,
            low_memory=False,
            **options,
        )

    def text(self, column: int) -> np.ndarray:
        """The cells of one column, as they are written."""
        codes, distinct = pd.factorize(self._read(usecols=[column], dtype=object)[column].values)
        return np.array([cell.strip() for cell in distinct], object)[codes]

    def columns(self) -> list[np.ndarray] | None:
        """Numbers for each column that holds nothing else, and text for the rest."""
        if not self.content or b'"' in self.content or b"\xef\xbb\xbf" in self.content[:3]:
            return None
        marks = np.frombuffer(self.content, np.uint8)
        ends = np.flatnonzero((marks == ord(",")) | (marks == ord("\n")))
        rows, spare = divmod(len(ends) + 1, self.width)
        is_break = marks[ends] == ord("\n")
        if spare or is_break.sum() != rows - 1 or not is_break[self.width - 1 :: self.width].all():
            return None
        exact = _ALWAYS_EXACT or (
            np.diff(ends, prepend=-1, append=len(marks)).max() <= _EXACT_LENGTH + 1
            and b"e" not in self.content
            and b"E" not in self.content
        )
        try:
            frame = self._read() if exact else self._read(float_precision="round_trip")
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None
        if len(frame) != rows:  # A lone carriage return ends a line too.
            return None
        found = [frame[k].to_numpy() for k in range(self.width)]
        return [
            values
            if values.dtype.kind in "if" and -(2.0**53) < values.min() <= values.max() < 2.0**53
            else self.text(k)
            for k, values in enumerate(found)
        ]
