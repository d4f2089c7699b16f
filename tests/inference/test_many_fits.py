"""Grouped fits and simulation studies, here and on a cluster of worker processes."""

import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

pytestmark = pytest.mark.xdist_group("many")


def groups(count):
    rng = np.random.default_rng(0)
    label = np.repeat(np.arange(count), rng.integers(5, 41, count))
    return wo.Lifetimes(time=100 * rng.weibull(2, len(label)), covariates={"lot": label})


@pytest.mark.parametrize("count", [150, 500], ids=["one by one", "pooled"])
@pytest.mark.slow
def test_many_sizes_compile_once_and_match_scipy(count, counted_weibull):
    Counted, traces = counted_weibull
    data = groups(count)
    fits = wo.fit(Counted(), data, by="lot")
    assert (len(fits), len(traces)) == (count, 1)
    shape, _, scale = stats.weibull_min.fit(data.lower[data.table["lot"] == 121], floc=0)
    assert fits.table.loc[121, ["scale", "shape"]].tolist() == pytest.approx(
        [scale, shape], rel=1e-4
    )


def test_a_hopeless_group_stops_nothing():
    data = wo.Lifetimes(
        time=[12, 19, 27, 50, 50, 9, 9],
        failed=[1, 1, 1, 1, 1, 0, 0],
        covariates={"lot": list("aaabbcc")},
    )
    with pytest.warns(wo.WearoutWarning, match="2 of 3 groups have no fit"):
        fits = wo.fit(wo.Weibull(), data, by="lot")
    assert fits.table.status.tolist() == ["ok", "no maximum", "no maximum"]
    assert list(fits) == ["a"]
    with pytest.raises(wo.NoMaximumError, match="No unit failed"):
        fits["c"]


def test_pooled_groups_equal_their_own_fits_whatever_their_scale_and_order():
    rng = np.random.default_rng(1)
    lot = rng.permutation(np.repeat(np.arange(300), rng.integers(8, 100, 300)))
    scale = np.where(lot % 50 == 0, 1e6, 1.0)
    life = scale * rng.weibull(2, len(lot))
    table = {"time": np.minimum(life, scale), "failed": (life < scale) & (lot != 7), "lot": lot}
    data = wo.Lifetimes(table, time="time", failed="failed", count=1 + lot % 3)
    with pytest.warns(wo.WearoutWarning, match="1 of 300 groups have no fit: 7"):
        fits = wo.fit(wo.Weibull(), data, by="lot")
    assert fits.table.index.tolist() == list(range(300))
    assert fits.table.status[7] == "no maximum"
    for label in (0, 8, 50, 299):
        own = wo.fit(wo.Weibull(), data.take(lot == label))
        expected = [*own.params.values(), *own.standard_errors.values(), own.log_likelihood]
        assert fits.table.loc[label].iloc[1:-1].tolist() == pytest.approx(expected, rel=1e-7)
        assert fits[label].standard_errors == pytest.approx(own.standard_errors, rel=1e-7)
        assert len(fits[label].data) == len(own.data)


def test_a_study_finds_the_known_coverages():
    quantities = {"mean": "scale", "next": lambda result, **_: result.life()}
    found = wo.study(
        wo.Exponential(),
        {"scale": 7},
        wo.LifeTest(9, failures=4),
        quantities,
        methods=["wald", "plug-in"],
        replicates=320,
        level=0.9,
    )
    table = found.table
    assert "90% intervals over 320 simulated tests" in str(found)
    reach = np.exp(stats.norm.ppf([0.05, 0.95]) / 2)
    expected = [
        np.diff(stats.chi2.cdf(8 * reach, 8)).item(),
        np.diff(stats.f.cdf(-np.log([0.95, 0.05]), 2, 8)).item(),
    ]
    np.testing.assert_array_less(abs(table["coverage"] - expected), 4 * table["coverage se"])
    np.testing.assert_array_less(abs(table["bias"]), 4 * table["bias se"])


def test_failed_replicates_are_counted():
    with pytest.warns(wo.WearoutWarning, match="failed in"):
        found = wo.study(
            wo.Exponential(),
            {"scale": 7},
            wo.LifeTest(7, until=1),
            methods=["wald"],
            replicates=160,
        )
    assert stats.binomtest(found.table.failed.item(), 160, np.exp(-1)).pvalue > 1e-4
    assert "No unit failed" in str(found)


def test_every_replicate_follows_the_design_and_not_the_first_sample():
    stops = []

    def scale(result, **how):
        stops.extend(result.data.lower[~result.data.failed] if result.data else ())
        return result.estimate("scale", **how)

    design = wo.LifeTest(20, until=stats.uniform(5, 10))
    wo.study(
        wo.Exponential(), {"scale": 10}, design, {"scale": scale}, methods=["wald"], replicates=8
    )
    # Each unit draws its own stop, so there are more of them than one sample could lend.
    assert len(set(stops)) > 20


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("count", [199, 200], ids=["sent", "pooled"])
@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers(client, count):
    data = groups(count)
    pd.testing.assert_frame_equal(
        wo.fit(wo.Exponential(), data, by="lot", client=client).table,
        wo.fit(wo.Exponential(), data, by="lot").table,
        rtol=1e-9,
    )
    fit = wo.fit(wo.Exponential(), groups(1))
    there, here = (
        fit.with_bootstrap(100, seed=3, client=c).life().interval().to_dataarray()
        for c in (client, None)
    )
    np.testing.assert_allclose(there, here, rtol=1e-6)


def test_an_asynchronous_client_is_refused():
    waiting = SimpleNamespace(scheduler_info=dict, asynchronous=True)
    with pytest.raises(TypeError, match="without asynchronous=True"):
        wo.fit(wo.Exponential(), groups(3), by="lot", client=waiting)


@pytest.mark.slow
def test_a_worker_lost_mid_run_changes_nothing(client, tmp_path):
    def mean_life(result, **how):
        if os.getpid() != own:
            with open(tmp_path / "calls", "a") as calls:
                calls.write(".")
                doomed = calls.tell() > 100 and not (tmp_path / "lost").exists()
            if doomed:
                (tmp_path / "lost").touch()
                os._exit(1)
        return result.estimate("scale", **how)

    own, run = os.getpid(), (wo.Exponential(), {"scale": 7}, wo.LifeTest(9))
    there, here = (
        wo.study(*run, {"mean": mean_life}, methods=["wald"], replicates=128, client=c)
        for c in (client, None)
    )
    assert (tmp_path / "lost").exists()
    pd.testing.assert_frame_equal(there.replicates, here.replicates, rtol=1e-9)
