"""A long wait says what it is for, and a short one shows nothing."""

import sys
import time

import numpy as np
import pytest

import wearout as wo
from wearout import progress


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.005)


def test_compiling_shows_within_the_work_that_needs_it(watched, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.001)

    class Slow(wo.LifeModel):
        scale = wo.positive("time")

        def cumulative_hazard(self, t, p):
            time.sleep(0.05)
            return (t / p.scale) ** 1.2345

    wo.fit(Slow(), wo.Lifetimes(time=np.arange(1, 9)))
    shown = capsys.readouterr()
    assert "fitting, compiling" in shown.err
    assert shown.out == ""


def test_a_short_wait_and_an_unwatched_one_show_nothing(watched, monkeypatch, capsys):
    with progress.waiting("short"):
        pass
    monkeypatch.undo()
    monkeypatch.setitem(sys.modules, "ipykernel", sys)  # Importing it makes no notebook.
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.001)
    with progress.waiting("unwatched"):
        time.sleep(0.05)
    assert capsys.readouterr().err == ""
