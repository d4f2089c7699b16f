import wearout as wo
from tests.conformance.registry import Row, life_test


def board_and_fans(*_):
    return wo.series(wo.Component(wo.Exponential(), "board"), wo.parallel([wo.Weibull()] * 2))


ROWS = [
    Row(
        "system-life",
        board_and_fans,
        {"board.scale": 200, "weibull.scale": 100, "weibull.shape": 4},
        lambda: life_test(stop=150),
    )
]
