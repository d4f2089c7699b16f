"""The users' models in models/ pass the same checks as the built-in ones."""

from models.gompertz import Gompertz
from models.saturating_wear import SaturatingWear
from tests.conformance.registry import Row, inspections, life_test

ROWS = [
    Row(
        "own-life",
        lambda *_: Gompertz(),
        {"initial": 0.002, "growth": 0.02},
        lambda: life_test(stop=150),
    ),
    Row(
        "own-degradation",
        lambda *_: SaturatingWear(),
        {"ceiling": 10, "settling": 600, "sigma": 1},
        inspections,
        lambda result: result.first_passage(6),
    ),
]
