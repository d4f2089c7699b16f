"""What each kind of result adds to its model, its data and its estimates."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.contract import Model, Rows
from wearout.contract.coordinates import as_theta
from wearout.contract.tiers import rows_to_sum
from wearout.errors import DataError
from wearout.inference import targets
from wearout.inference.bounds import bootstrap
from wearout.inference.bounds.fitted import DistanceUncertainty, FitUncertainty
from wearout.inference.bounds.uncertainty import Draws, Uncertainty
from wearout.inference.depth.residual_tests import Signs
from wearout.inference.optimum.large import surface_of
from wearout.inference.optimum.maximise import Optimum, verified
from wearout.inference.optimum.minimum_distance import DistanceSurface
from wearout.inference.optimum.surface import Evaluation, Surface, penalty, ridge, starting_points
from wearout.inference.sampling.chains import Settings
from wearout.inference.sampling.importance import Quality
from wearout.inference.sampling.priors import stated_ones
from wearout.inference.sampling.rare_events import RareEvents
from wearout.results import Fit, Posterior, Result
from wearout.results.distance_fit import DistanceFit
from wearout.results.estimate import Estimate
from wearout.results.no_failures import AtBound, at_bound
from wearout.storage.evidence import in_order
from wearout.storage.values import pack, unpack

Record = dict[str, Any]
_OUTDATED = (
    "These estimates were found under an earlier approximation or penalty of this model. They forecast "
    "as they are, and have no profile bounds. To refit: wo.fit(result.model, result.data)."
)


class Codec(NamedTuple):
    """``pack`` gives a result's own fields, and parameter vectors at which to check its model."""

    cls: type
    pack: Callable[[Any], tuple[Record, np.ndarray]]
    unpack: Callable[..., Result]


def _vectors(record: Record, model: Model, values: np.ndarray) -> np.ndarray:
    return in_order(model, record["coefficients"], values)


def _pack_assumed(result: Result) -> tuple[Record, np.ndarray]:
    return {"warnings": result.warnings}, result.uncertainty.vector[None]


def _unpack_assumed(
    record: Record, model: Model, data: Any, superseded: str | None = None
) -> Result:
    return Result(
        Uncertainty(model, _vectors(record, model, record["estimate"])),
        data,
        tuple(record.get("warnings", ())),
        _superseded=superseded,
    )


def _pack_bound(result: AtBound) -> tuple[Record, np.ndarray]:
    return {"level": float(result.level)}, result.uncertainty.vector[None]


def _unpack_bound(record: Record, model: Model, data: Any, superseded: str | None = None) -> Result:
    if superseded:
        return _unpack_assumed(record, model, data, superseded)
    return at_bound(model, _vectors(record, model, record["estimate"]), data, record["level"])


def _pack_estimate(result: Estimate) -> tuple[Record, np.ndarray]:
    source, optimum = result.uncertainty, result.optimum
    evaluation = optimum.evaluation
    # A second point exposes a model that agrees only at the maximum, as a nested one may.
    step = np.clip(np.sqrt(np.diag(optimum.covariance)), 1e-3, 0.1) / np.linspace(
        1, 2, len(evaluation.z)
    )
    points = np.array([evaluation.z, evaluation.z + step])
    record = {
        "notes": optimum.notes,
        "rivals": [rival._asdict() | {"cost": float(rival.cost)} for rival in optimum.rivals],
        "outdated": optimum.outdated,
        "covariance": result.covariance.to_numpy(),
        "bootstrap": {
            "count": source.count or bootstrap.default_replicates(optimum),
            "seed": pack(source.seed),
            "chosen": source.count is not None,
        },
        "search": {
            "points": points,
            "cost": evaluation.cost,
            "gradient": evaluation.gradient,
            "hessian": evaluation.hessian,
            "jacobian": evaluation.jacobian,
        },
    }
    if (run := vars(source).get("replicates")) is not None:
        record["bootstrap"] |= {"estimates": run.vectors, "found": run.found}  # type: ignore[operator]
    return record, np.asarray(targets.vectors_at(result.model, points))


def _pack_fit(result: Fit) -> tuple[Record, np.ndarray]:
    (record, probes), signs = _pack_estimate(result), result.uncertainty.signs
    return record | {"depth": {"k": int(signs.k), "order": signs.order}}, probes


def _unpack_fit(record: Record, model: Model, data: Any, superseded: str | None = None) -> Fit:
    source = _source(FitUncertainty, record, surface_of, model, data, superseded)
    source.signs = Signs(record["depth"]["k"], tuple(record["depth"]["order"]))
    return Fit(source, _superseded=superseded)


def _pack_distance(result: DistanceFit) -> tuple[Record, np.ndarray]:
    record, probes = _pack_estimate(result)
    return record | {"covariance_from": pack(result.covariance_from)}, probes


def _unpack_distance(
    record: Record, model: Model, data: Any, superseded: str | None = None
) -> DistanceFit:
    source = _source(DistanceUncertainty, record, DistanceSurface, model, data, superseded)
    return DistanceFit(
        source, covariance_from=unpack(record["covariance_from"]), _superseded=superseded
    )


def _source(
    kind: type[FitUncertainty],
    record: Record,
    cost: Callable[[Model, Rows], Surface],
    model: Model,
    data: Any,
    superseded: str | None,
) -> FitUncertainty:
    surface = Surface(model, Rows()) if superseded else cost(model, rows_to_sum(model, data))
    evaluation = (
        _saved_evaluation(record, surface) if superseded else _restored_evaluation(record, surface)
    )
    optimum, run = Optimum(surface, evaluation, tuple(record["notes"])), record["bootstrap"]
    if not superseded and kind is FitUncertainty:
        optimum = _as_of_today(optimum, record)
    chosen = run.get("chosen", superseded or run["count"] != bootstrap.default_replicates(optimum))
    source = kind(optimum, data, run["count"] if chosen else None, unpack(run["seed"]))
    if "estimates" in run:
        estimates = _vectors(record, surface.model, run["estimates"])
        source.replicates = bootstrap.Replicates(estimates, run["found"])
    return source


def _as_of_today(optimum: Optimum, record: Record) -> Optimum:
    """The optimum with its other maxima, or marked outdated if the objective has changed since."""
    model, top = optimum.surface.model, optimum.evaluation
    moved = ridge(model).any() and not verified(optimum.surface, top)
    if not (moved or record.get("outdated")):
        return replace(
            optimum, rivals=tuple(Evaluation(**each) for each in record.get("rivals", ()))
        )
    cost = float(penalty(model, top.z) - record["evidence"]["log_likelihood"][0])
    notes = tuple(dict.fromkeys([*optimum.notes, _OUTDATED]))
    return replace(optimum, evaluation=top._replace(cost=cost), notes=notes, outdated=True)


def _saved_evaluation(record: Record, surface: Surface) -> Evaluation:
    model, search = surface.model, record["search"]
    theta, names = (
        _vectors(record, model, record["estimate"]),
        [c.name for c in model.coefficients()],
    )
    jacobian = np.zeros((len(theta), len(surface.free)))
    jacobian[[names.index(name) for name in record["coefficients"]]] = search["jacobian"]
    point = search["points"][0]
    return Evaluation(point, search["cost"], search["gradient"], search["hessian"], theta, jacobian)


def _restored_evaluation(record: Record, surface: Surface) -> Evaluation:
    """The derivatives at the optimum: as saved if the coordinates are unchanged, else anew."""
    model, search = surface.model, record["search"]
    theta, points = _vectors(record, model, record["estimate"]), search["points"]
    names = [c.name for c in model.coefficients()]
    if points.shape[1] == len(surface.free) and np.allclose(
        targets.vectors_at(model, points),
        _vectors(record, model, record["evidence"]["at"]),
        1e-9,
        0,
    ):
        return _saved_evaluation(record, surface)
    evaluation = surface.at(starting_points(model, [as_theta(model, theta)], closed=True)[0])
    if record.get("outdated") and len(search["hessian"]) == len(surface.free):
        # The current Hessian may be indefinite there, so the saved one is transformed instead.
        saved = _saved_evaluation(record, surface)
        sizes = np.abs(saved.jacobian).max(axis=1, keepdims=True) + 1e-300
        turn = np.linalg.lstsq(saved.jacobian / sizes, evaluation.jacobian / sizes)[0]
        evaluation = evaluation._replace(hessian=turn.T @ saved.hessian @ turn)
    # A ridge penalty is defined on the coordinates, so its optimum moves when they change.
    is_optimum = record.get("outdated") or ridge(model).any() or verified(surface, evaluation)
    if not (is_optimum and np.allclose(evaluation.theta, theta, 1e-6, 1e-300)):
        raise DataError(f"The saved estimates are not an optimum of {model!r}. Fit it again.")
    if isinstance(surface, DistanceSurface):
        # Its covariance is a sandwich, not an inverse Hessian, so the saved one is used.
        free = [name for name in record["coefficients"] if name not in model.held()]
        jacobian = evaluation.jacobian[[names.index(name) for name in free]]
        evaluation = evaluation._replace(
            hessian=jacobian.T @ np.linalg.solve(record["covariance"], jacobian)
        )
    return evaluation._replace(theta=theta)


def _pack_posterior(result: Posterior) -> tuple[Record, np.ndarray]:
    settings, vectors = result.settings, result.uncertainty.vectors
    shape = (settings.chains, settings.draws)
    record = {
        "draws": vectors.reshape(*shape, -1),
        "log_prior": result.log_prior.reshape(shape),
        "sample_stats": {name: np.asarray(each) for name, each in result.sample_stats.items()},
        "backend": result.backend,
        "priors": list(result.priors.items()),
        "warmup": int(settings.warmup),
        "target_accept": settings.target_accept,
        "seed": pack(settings.seed),
        "warnings": result.warnings,
        "importance": result.importance and result.importance._asdict(),
        "bound_pulls": list(result.bound_pulls.items()),
    }
    return record, vectors[[0, -1]]


def _unpack_posterior(
    record: Record, model: Model, data: Any, superseded: str | None = None
) -> Posterior:
    from wearout.inference.sampling.diagnostics import diagnose

    draws, held = _vectors(record, model, record["draws"]), model.held()
    chains, length, size = draws.shape
    run = record["warmup"], record["target_accept"], unpack(record["seed"])
    importance = Quality(**record["importance"]) if record.get("importance") else None
    # A file keeps stated priors only in words.
    by_default = record["priors"] and not stated_ones(dict(record["priors"]))
    rare = RareEvents(model, data) if by_default and not superseded else None
    return Posterior(
        Draws(model, draws.reshape(-1, size), rare=rare),
        data,
        tuple(record["warnings"]),
        backend=record["backend"],
        priors=dict(record["priors"]),
        settings=Settings(length, chains, *run, None),
        sample_stats=record["sample_stats"],
        diagnostics=diagnose(
            draws[..., [c.name not in held for c in model.coefficients()]], importance
        ),
        importance=importance,
        bound_pulls=dict(record.get("bound_pulls", ())),
        log_prior=record["log_prior"].ravel(),
        _superseded=superseded,
    )


KINDS = {
    "assumed": Codec(Result, _pack_assumed, _unpack_assumed),
    "bound": Codec(AtBound, _pack_bound, _unpack_bound),
    "fit": Codec(Fit, _pack_fit, _unpack_fit),
    "distance": Codec(DistanceFit, _pack_distance, _unpack_distance),
    "posterior": Codec(Posterior, _pack_posterior, _unpack_posterior),
}
