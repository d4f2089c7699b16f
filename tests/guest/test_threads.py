"""Studies and reports change nothing that other threads share."""

import base64
import logging
import re
import threading
import warnings
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest

import wearout as wo
from wearout import errors
from wearout.numerics import workers

DATA = wo.Lifetimes({"寿命": [12, 19, 27, 34, 48, 61]}, time="寿命")


def heard_in_another_thread():
    """The suite turns our warnings into errors."""
    heard = []

    def other():
        try:
            errors.warn("elsewhere")
        except wo.WearoutWarning:
            heard.append(True)

    thread = threading.Thread(target=other)
    thread.start()
    thread.join()
    return bool(heard)


def test_warnings_are_collected_from_our_workers_only(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    with errors.collecting() as collected:
        workers.in_threads(errors.warn, ["a", "b", "c", "b"])
        assert heard_in_another_thread()
    assert collected == dict.fromkeys("abc", wo.WearoutWarning)


def test_a_study_silences_only_its_own_replicates():
    heard = []

    def scale(result, **how):
        errors.warn("in a replicate")
        heard.append(heard_in_another_thread())
        return result.estimate("scale", **how)

    wo.study(wo.Exponential(), {"scale": 1}, DATA, {"s": scale}, methods=["wald"], replicates=2)
    assert heard == [True] * 4


def test_a_report_leaves_pyplot_and_the_filters_alone(tmp_path, monkeypatch):
    known, mine, seen = wo.assume(wo.Exponential(), {"scale": 30}, DATA), plt.figure(), []

    def state():
        return plt.get_fignums(), plt.gcf(), dict(plt.rcParams), list(warnings.filters)

    def doubted(result):
        errors.warn("A doubt.")
        assert heard_in_another_thread()
        return result.life()

    known.report(tmp_path / "first.html")  # Imports may add filters of their own.
    draw = plt.Axes.draw
    monkeypatch.setattr(plt.Axes, "draw", lambda *given: seen.append(state()) or draw(*given))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # Such as that of a missing glyph.
        before = state()
        with pytest.raises(wo.WearoutWarning, match="A doubt"):
            known.report(tmp_path / "second.html", forecasts={"life": doubted})
    assert before[1] is mine
    assert seen
    assert all(each == before for each in seen)
    first, second = ((tmp_path / f"{name}.html").read_text("utf-8") for name in ("first", "second"))
    assert "A doubt." in second
    images = re.findall(r"base64,([^\"]*)", first)
    assert images == re.findall(r"base64,([^\"]*)", second)
    drawing = base64.b64decode(images[0]).decode()
    assert "寿命" in "".join(ElementTree.fromstring(drawing).itertext())
    assert set(re.findall(r'(?:url\(|href=")#(\w+)', drawing)) <= set(
        re.findall(r' id="(\w+)', drawing)
    )


@pytest.mark.slow
def test_pymc_says_nothing_of_a_variable_that_the_user_never_sees(caplog, capfd):
    with caplog.at_level(logging.INFO, "pymc"):
        wo.sample(wo.Exponential(), DATA, backend="pymc", chains=2, draws=1500, seed=0)
    assert [r.message for r in caplog.records if r.name.startswith("pymc")] == []
    assert capfd.readouterr() == ("", "")
