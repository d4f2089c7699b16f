import pytest

import wearout as wo


@pytest.fixture(scope="session")
def pair():
    """Two systems of four components: one censored at 1.5, one stopped at its third failure."""
    table = {
        "s": [2] * 4 + [3] * 3,
        "t": [0.5, 0.9, 1.1, 1.5, 0.2, 0.5, 0.6],
        "f": [1, 1, 1, 0, 1, 1, 1],
    }
    return wo.Events(table, unit="s", time="t", failed="f")


@pytest.fixture(scope="session")
def beams(external):
    return external("prestressed_beam_wire_breaks").query("experiment != 'SB06a'")


@pytest.fixture(scope="session")
def study():
    """Nine systems of the dissertation's base design, with their fit."""
    model = wo.LoadSharing(25, "stress", "multiplicative", tau=1)
    test = wo.EventTest({"stress": [80, 120, 200] * 3}, failures=10)
    truth = {"rate": 1e-4, "exponent": 3, "damage_exponent": 1}
    return wo.fit(model, model.simulate(truth, like=test, seed=0))
