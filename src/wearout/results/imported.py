"""Bring the draws of a user's own NumPyro or PyMC model back as a `Posterior`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wearout.contract import Model
from wearout.contract.parameters import Parameter
from wearout.contract.vectors import vectors_among
from wearout.data import Data, Lifetimes
from wearout.errors import DataError, SamplingWarning, suggestion, warn
from wearout.inference.bounds.uncertainty import Draws
from wearout.inference.sampling.chains import Settings
from wearout.results.posterior import Posterior
from wearout.results.result import check_model


def _read(draws: Any) -> tuple[str, Mapping[str, Any], Any]:
    """The back end, each variable as chains by draws, and which draws diverged if that is known."""
    if hasattr(draws, "get_samples"):
        diverging = draws.get_extra_fields(group_by_chain=True).get("diverging")
        return "numpyro", draws.get_samples(group_by_chain=True), diverging
    if hasattr(draws, "posterior"):
        group, stats = draws.posterior, getattr(draws, "sample_stats", {})
        backend = "numpyro" if group.attrs.get("inference_library") == "numpyro" else "pymc"
        return backend, dict(group.data_vars), stats.get("diverging")
    if isinstance(draws, Mapping):
        return "numpyro", draws, None
    raise TypeError(
        "draws= takes NumPyro's MCMC, what pm.sample returns, or a mapping of arrays as chains by "
        f"draws, not {type(draws).__name__}."
    )


def _array(value: Any) -> np.ndarray:
    named = getattr(value, "dims", ())
    return np.asarray(value.transpose("chain", "draw", ...) if "draw" in named else value, float)


def _checked(c: Parameter, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape not in ((), shape):
        raise DataError(
            f"The draws of {c.name} have the shape {values.shape}, and must be chains by draws, "
            f"{shape}. For a value that differs between units, pick those of one in params=."
        )
    for extreme in (values.min(), values.max()):
        c.checked(extreme)
    return np.broadcast_to(values, shape)


def _chosen(data: Any, rows: Any, units: Any) -> Any:
    if (units if isinstance(data, Lifetimes) else rows) is not None:
        raise TypeError("rows= is for lifetimes, and units= for paths and events.")
    if units is not None:
        return data.select(units)
    if isinstance(rows, pd.Series):
        raise TypeError("The rows of the data have no labels to pair rows= by. Pass .to_numpy().")
    if np.shape(rows) != (len(data),) or np.asarray(rows).dtype != bool or not np.any(rows):
        raise DataError(f"rows= takes true or false for each of the {len(data)} rows, some true.")
    return data.take(np.asarray(rows))


def from_draws(
    model: Model,
    data: Data,
    draws: Any,
    *,
    params: Mapping[str, Any] | None = None,
    prefix: str = "",
    rows: Any = None,
    units: Any = None,
) -> Posterior:
    """The draws of your own model, in which `to_numpyro` or `to_pymc` put this one, as a `Posterior`.

    Args:
        model, data, prefix: As they were given there.
        draws: NumPyro's ``MCMC``, what ``pm.sample`` returns, or a mapping of arrays as chains by draws.
        params: For each parameter that your model supplied: the name of its variable, its draws as
            chains by draws, or a number. In a hierarchy, give those of one batch, or of a new one.
        rows, units: With one batch's draws, its part of ``data``: true for its rows of lifetimes, or the
            labels of its paths or systems. Plots, ``unit=`` and checks then see only those.

    Examples:
        >>> drawn = {"scale": np.random.default_rng(0).uniform(99, 101, (4, 500))}
        >>> post = wo.from_draws(wo.Exponential(), wo.Lifetimes(time=[80, 120]), drawn)
        >>> round(float(post.life().mean().estimate))
        100
    """
    from wearout.inference.sampling import diagnostics

    bound, (backend, variables, diverging) = check_model(model).bind(data), _read(draws)
    if rows is not None or units is not None:
        data = _chosen(data, rows, units)
        bound = bound.bind(data)
    free, vectors = {c.name: c for c in bound.free()}, vectors_among(bound.free())
    wanted = {name: prefix + name for name in (*vectors, *free) if prefix + name in variables}
    found = {}
    for name, value in (wanted | dict(params or {})).items():
        if name not in free and name not in vectors:
            raise ValueError(f"{model!r} has no free parameter {name!r}. {suggestion(name, free)}")
        if isinstance(value, str) and value not in variables:
            raise ValueError(f"The draws have no {value!r}. {suggestion(value, variables)}")
        values = _array(variables[value] if isinstance(value, str) else value)
        if name in free:
            found[name] = values
        elif values.shape[-1:] == (len(vectors[name]),):
            found |= dict(zip(vectors[name].values(), np.moveaxis(values, -1, 0), strict=True))
        else:
            raise DataError(
                f"The last axis of {name} must run over its {len(vectors[name])} elements."
            )
    for name in free.keys() - found.keys():
        raise ValueError(
            f"The draws have no {prefix + name!r}. If your model supplied it, name its variable: "
            f"params={{{name!r}: ...}}."
        )
    shape = max((each.shape[:2] for each in found.values()), key=len, default=())
    if len(shape) != 2:
        raise DataError("The draws must be chains by draws. Use get_samples(group_by_chain=True).")
    theta = bound.held() | {name: _checked(c, found[name], shape) for name, c in free.items()}
    table = np.stack([np.broadcast_to(theta[c.name], shape) for c in bound.coefficients()], -1)
    stats = {"diverging": np.zeros(shape, bool) if diverging is None else np.asarray(diverging)}
    if stats["diverging"].shape != shape:
        raise DataError(
            f"params= has draws of shape {shape}, and the run {stats['diverging'].shape}."
        )
    # The warm-up, target and seed are placeholders: the real ones are unknown, and none is shown.
    settings = Settings(shape[1], shape[0], 20, 0.8, 0, None)
    mixing = diagnostics.diagnose(np.stack([theta[name] for name in free], -1))
    varies = np.array([np.ptp(theta[name]) > 0 for name in free])
    judged = diagnostics.Diagnostics(*(each[varies] for each in mixing))
    names = np.array(list(free))[varies].tolist()
    notes = diagnostics.complaints(names, judged, int(stats["diverging"].sum()), settings)
    for note in notes:
        warn(note, SamplingWarning)
    return Posterior(
        Draws(bound, table.reshape(-1, table.shape[-1])),
        data,
        tuple(notes),
        backend=backend,
        priors={},
        settings=settings,
        sample_stats=stats,
        diagnostics=mixing,
        log_prior=np.zeros(shape).ravel(),
    )
