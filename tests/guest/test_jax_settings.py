"""The user's JAX stays as they set it, but for 64-bit floats."""

import jax
import pytest

import wearout as wo

OURS = """
import jax, wearout as wo
from concurrent.futures import ThreadPoolExecutor
def median(time):
    known = wo.assume(wo.Exponential(), {"scale": time})
    return round(float(known.life().quantile(0.5).estimate), 4)
"""


def names(folder):
    return {path.name.partition("-")[0] for path in folder.glob("*-cache")}


@pytest.mark.slow
def test_a_cache_set_after_our_first_forecast_is_honoured(new_process, tmp_path):
    script = """
import scipy.special, scipy.stats, warnings
wo.Exponential, wo.assume
settings, filters = jax.config.values, list(warnings.filters)
median(10)
print(jax.config.values == settings, warnings.filters == filters)
def early(x): return x + 1
def late(x): return x + 2
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(early)(1.0)
data = wo.Lifetimes(time=[3])
def round_ours(scale): return wo.Exponential().log_likelihood({"scale": scale}, data)
jax.jit(round_ours)(1.0)
jax.config.update("jax_compilation_cache_dir", "theirs")
jax.jit(late)(1.0)
"""
    assert new_process(OURS + script) == ["True", "True"]
    assert names(tmp_path / "theirs") == {"jit_late"}
    assert names(tmp_path / "ours")
    assert not names(tmp_path / "ours") & {"jit_early", "jit_late", "jit_round_ours"}


@pytest.mark.slow
def test_a_second_process_compiles_nothing_even_from_threads(new_process):
    script = """
built = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **named: built.extend(
        [1] * ("backend_compile" in event and "lambda" not in named["fun_name"])
    )
)
with ThreadPoolExecutor(2) as pool:
    print(*pool.map(median, [10, 100]), len(built))
"""
    first, second = new_process(OURS + script), new_process(OURS + script)
    assert first[:2] == ["6.9315", "69.3147"]
    assert int(first[2]) > 0
    assert second == ["6.9315", "69.3147", "0"]


@pytest.mark.slow
def test_without_a_cache_the_answer_is_the_same(new_process, tmp_path):
    script = "jax.config.update('jax_enable_compilation_cache', False)\nprint(median(10))"
    assert new_process(OURS + script) == ["6.9315"]
    assert not (tmp_path / "ours").exists()


@pytest.mark.parametrize(
    "imports",
    [
        "import wearout; import jax.numpy",
        "import wearout, importlib.util; importlib.util.find_spec('jax'); import jax",
        "import jax, wearout",
    ],
)
@pytest.mark.slow
def test_floats_have_64_bits_in_any_order_of_imports(new_process, imports):
    script = f"""
import os, sys
{imports}
print(jax.numpy.ones(1).dtype, "JAX_ENABLE_X64" in os.environ)
print("wearout" in repr([sys.meta_path, jax.__loader__, jax.__spec__]).replace(sys.prefix, ""))
"""
    assert new_process(script) == ["float64", "False", "False"]


def test_32_bit_floats_are_refused_and_not_used():
    known = wo.assume(wo.Weibull(), {"scale": 1, "shape": 2})
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="64-bit"):
        known.life().quantile(0.1)
