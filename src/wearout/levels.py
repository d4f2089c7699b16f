"""How sure a bound must be, and on which side."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

Side = Literal["both", "lower", "upper"]


@dataclass(frozen=True)
class Level:
    """A confidence, credible or prediction level, and which ends are wanted."""

    level: float
    side: Side = "both"

    def __post_init__(self) -> None:
        if not isinstance(self.level, int | float | np.floating) or not 0 < self.level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {self.level!r}.")
        if self.side not in ("both", "lower", "upper"):
            raise ValueError(f"side is 'both', 'lower' or 'upper', not {self.side!r}.")

    @property
    def tail(self) -> float:
        """The probability beyond each end that is wanted."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    @property
    def z(self) -> float:
        """The distance of a normal bound, in standard errors."""
        return float(-scipy.special.ndtri(self.tail))

    @property
    def wanted(self) -> tuple[bool, bool]:
        """Whether the lower end is wanted, and the upper."""
        return self.side != "upper", self.side != "lower"

    def flipped(self) -> "Level":
        """The level for a decreasing function of the quantity."""
        sides: dict[Side, Side] = {"both": "both", "lower": "upper", "upper": "lower"}
        return Level(self.level, sides[self.side])
