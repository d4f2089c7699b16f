import pytest

import wearout as wo


@pytest.fixture(scope="session")
def wire():
    return wo.Lifetimes(wo.datasets.load("aluminium_wire_fatigue"), time="cycles_to_failure")


@pytest.fixture(scope="session")
def motors():
    data = wo.Lifetimes(wo.datasets.load("motorette_insulation"), time="hours", failed="failed")
    return wo.fit(wo.LogNormal(scale=wo.Arrhenius("temperature_c")), data)
