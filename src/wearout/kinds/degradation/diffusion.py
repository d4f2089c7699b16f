"""Diffusions given by their drift and diffusion, through the Euler-Maruyama scheme."""

import inspect
from functools import cache
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.ndimage import map_coordinates
from jax.scipy.stats import gamma, norm
from scipy import special

from wearout.contract.laws import Law, normal_tails, sum_tails
from wearout.contract.own_code import Probes, calling
from wearout.contract.parameters import Values
from wearout.contract.tails import Span
from wearout.data import Paths
from wearout.data.durations import not_time
from wearout.kinds.degradation.hidden import HiddenPaths
from wearout.kinds.degradation.laws import Now, Step
from wearout.kinds.degradation.machinery import PathMachinery
from wearout.kinds.degradation.model import DegradationModel
from wearout.numerics.roots import extended_line
from wearout.numerics.special import log_gamma_tails

_MOST_STEPS = 1024
#: The number of paths on each level of grid.
_PATHS = (64, 192, 576, 1728)
_SCORES = np.array([-6.0, -4.0, -2.8, -2.0, -1.3, -0.65, 0.0, 0.65, 1.3, 2.0, 2.8, 4.0, 6.0])
#: A path beyond this multiple of the data's scale has diverged.
_GONE = 1e6


class Diffusion(DegradationModel):
    """``dY = drift_at(Y) dt + diffusion_at(Y) dB``. Subclass it to declare your own.

    Either function may take the unit's age too, as ``drift_at(self, y, t, p)``.

    The likelihood takes one Euler-Maruyama step from each reading to the next. Forecasts take
    steps of the same length, because the estimates belong to that step and not to a finer one.

    Args:
        step: The step of forecasts. By default it is the median time between readings.
        increments: "gamma" gives each step a gamma law with the same mean and variance, so that a
            path never turns back. The drift must then keep to the direction of wear.

    Examples:
        >>> class Logistic(wo.Diffusion):
        ...     rate = wo.positive("1 / time")
        ...     sigma = wo.positive("value / time**0.5")
        ...     def drift_at(self, y, p):
        ...         return p.rate * y * (1 - y)
        ...     def diffusion_at(self, y, p):
        ...         return p.sigma
        >>> known = wo.assume(Logistic(step=1), {"rate": 0.4, "sigma": 0.01})
        >>> round(float(known.path(1, start=(0, 0.5)).interval().estimate), 3)
        0.6
    """

    has_gamma_noise = False
    _is_simulated = True

    def __init__(
        self,
        *contents: Any,
        step: float | None = None,
        increments: Literal["normal", "gamma"] | None = None,
        **options: Any,
    ) -> None:
        if not (step is None or 0 < not_time(step, "step=") < np.inf):
            raise ValueError(f"step must be above 0, not {step!r}.")
        if increments not in (None, "normal", "gamma"):
            raise ValueError(f"increments= is 'normal' or 'gamma', not {increments!r}.")
        self.step = None if step is None else float(step)
        if increments == "gamma":
            vars(self).update(has_gamma_noise=True, monotone=True)
        super().__init__(*contents, **options)

    @property
    def machinery(self) -> PathMachinery:
        return super().machinery if self.resolution is None else HiddenPaths(self)

    def _shown_options(self) -> dict[str, Any]:
        return self.options() | ({"increments": "gamma"} if self.has_gamma_noise else {})

    def drift_at(self, y: Array, p: Values) -> Array:
        """The mean change for each unit of time, at the value ``y``."""
        raise NotImplementedError(f"{type(self).__name__} must define drift_at(y, p).")

    def diffusion_at(self, y: Array, p: Values) -> Array:
        """The standard deviation of the change over one unit of time, at the value ``y``."""
        raise NotImplementedError(f"{type(self).__name__} must define diffusion_at(y, p).")

    def moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        """The mean and the standard deviation of the change over one step."""
        spread = jnp.abs(_at_start(self.diffusion_at, step, p)) * jnp.sqrt(step.duration)
        return _at_start(self.drift_at, step, p) * step.duration, spread

    def change_moments(self, step: Step, p: Values) -> tuple[Array, Array]:
        mean, sd = self.moments(step, p)
        return self.machinery.forward * mean, sd

    def _gamma(self, step: Step, p: Values) -> tuple[Array, Array]:
        """The shape and the rate of a step's wear. They are NaN for a drift the wrong way."""
        mean, sd = self.moments(step, p)
        wear = jnp.where(self.machinery.forward * mean > 0, jnp.abs(mean), np.nan)
        return (wear / sd) ** 2, wear / sd**2

    def log_tails(self, change: Array, step: Step, p: Values) -> tuple[Array, Array]:
        if self.has_gamma_noise:
            shape, rate = self._gamma(step, p)
            return log_gamma_tails(shape, rate * change)
        mean, sd = self.moments(step, p)
        return normal_tails((change - mean) / sd)

    def log_density(self, change: Array, step: Step, p: Values) -> Array:
        if self.has_gamma_noise:
            shape, rate = self._gamma(step, p)
            return gamma.logpdf(change, shape, scale=1 / rate)
        return norm.logpdf(change, *self.moments(step, p))

    def quantile(self, probability: Array, step: Step, p: Values) -> Array:
        if self.has_gamma_noise:
            return super().quantile(probability, step, p)
        return norm.ppf(probability, *self.moments(step, p))

    def _law_probes(self, p: Values) -> Probes:
        step = Step(np.ones(2), np.full(2, 2.0), np.ones(2))

        def probe(name: str) -> Any:
            return (lambda model, *given: _at_start(getattr(model, name), *given)), step, p

        probes = {name: probe(name) for name in ("drift_at", "diffusion_at")}
        return super()._law_probes(p) | probes | {"moments": (calling("moments"), step, p)}

    def value_law(self, time: Array, now: Now, p: Values) -> Law:
        return SimulatedPath(self, now, p, time=time)

    def passage_law(self, level: Array, now: Now, p: Values) -> Law:
        return SimulatedPath(self, now, p, level=level)

    def check_paths(self, data: Paths) -> None:
        super().check_paths(data)
        data.table.refuse(
            data.names.get("failed", ""),
            data.failed,
            f"{type(self).__name__} simulates its passage, which so has no density. Enter the "
            "failure as a reading",
        )

    def learn(self, data: Paths | None) -> Self:
        if self.step is None and data is None:
            raise ValueError(
                f"{type(self).__name__} forecasts in Euler steps: give their length as step=."
            )
        return super().learn(data).replace(step=self.step or self.measure(data)["step"])  # type: ignore[arg-type]

    def constants(self, theta: Any = None) -> dict[str, Any]:
        # The estimates belong to their Euler step, so it travels with them. Other values take the data's.
        own = {"the step": self.step} if self.step and theta is None else {}
        return super().constants(theta) | own


def _at_start(function: Any, step: Step, p: Values) -> Array:
    """A drift or a diffusion at the start of a step. It gets the time if it asks for ``t``."""
    own = inspect.signature(function).parameters.values()
    names = [each.name for each in own if each.default is each.empty]
    given: list[Any] = [step.value, p]
    if len(names) == 3:
        if not {"t", "time"} & set(names):
            raise TypeError(f"{function.__qualname__} takes (y, p), or (y, t, p) with the name t.")
        given.insert(names.index("t" if "t" in names else "time"), step.start)
    return function(*given)


@cache
def _draws(paths: int) -> tuple[np.ndarray, np.ndarray]:
    """Stratified normal and exponential draws for each step. The normal ones are antithetic."""
    rng = np.random.default_rng(0)
    strata = np.tile((np.arange(paths) + 0.5) / paths, (_MOST_STEPS, 1))
    half = rng.permuted(special.ndtri(strata[:, paths // 2 :]), axis=1) * rng.choice(
        [-1, 1], (_MOST_STEPS, paths // 2)
    )
    normals = np.hstack([half, -half])
    return normals / normals.std(), -np.log(rng.permuted(strata, axis=1))


@cache
def _gamma_table() -> np.ndarray:
    """The log of a gamma quantile over its mean, scaled to be smooth, by log shape and normal score."""
    shape, z = np.exp(np.linspace(-8, 12, 201))[:, None], np.linspace(-8, 8, 321)
    tail = special.ndtr(-np.abs(z))
    found = np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
    tiny = (special.log_ndtr(z) + special.gammaln(shape + 1)) / shape
    logs = np.where(found > 1e-200, np.log(np.maximum(found, 1e-200)), tiny) - np.log(shape)
    return logs * shape / (1 + np.sqrt(shape))


def _gamma_step(mean: Array, sd: Array, score: Array) -> Array:
    """The gamma quantile with this mean and sd, at a normal score. A drift backwards gives 0."""
    moves = mean * sd != 0
    log_shape = 2 * jnp.log(jnp.abs(jnp.where(moves, mean, 1.0) / jnp.where(moves, sd, 1.0)))
    log_shape, table = jnp.clip(log_shape, -8, 12), jnp.asarray(_gamma_table())
    place = jnp.broadcast_arrays((log_shape + 8) * 10, (score + 8) * 20)
    scaled = map_coordinates(table, place, order=1, mode="nearest") * moves
    return mean * jnp.exp(scaled * (1 + jnp.exp(log_shape / 2)) / jnp.exp(log_shape))


class SimulatedPath(Law):
    """A later value, or a first passage, by conditional Monte Carlo.

    The sum of the noise over the horizon matters most, and is integrated out on a grid of normal
    scores. Only the bridge to that sum is sampled, so the CDF is smooth and accurate in the tails.
    """

    def __init__(
        self, model: Diffusion, now: Now, p: Values, time: Any = None, level: Any = None
    ) -> None:
        self.model, self.p, self.value, self.level = model, p, now.value, level
        self.start = now.time
        self.one_sided = level is not None
        self.size = (
            model.sizes["value"] + jnp.abs(now.value) + jnp.abs(0.0 if level is None else level)
        )
        if self.one_sided:
            self.side, self.span = now.side, Span(now.time, 8 * model.step)  # type: ignore[operator]
        else:
            self.side, self.span = 1.0, Span(now.value, model.sizes["value"])
            self.table = self._simulate(time - now.time)[0]

    def _simulate(self, horizon: Array) -> tuple[Array, Array]:
        """The final value and the running maximum of ``side * y``, as arrays of paths by scores."""
        length = jnp.maximum(self.model.step, horizon / _MOST_STEPS)  # type: ignore[arg-type]
        waits = jnp.clip(horizon - length * np.arange(_MOST_STEPS), 0.0, length)
        roots = jnp.where(waits > 0, jnp.sqrt(jnp.where(waits > 0, waits, 1.0) / horizon), 0.0)
        normals, exponentials = map(jnp.asarray, _draws(_PATHS[self.model.grid_level]))
        pull, limit = _SCORES - (roots @ normals)[:, None], _GONE * self.size

        def one_step(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            y, furthest = state
            begin = self.start + k * length
            mean, sd = self.model.moments(Step(begin, begin + waits[k], self.side * y), self.p)
            score = normals[k, :, None] + roots[k] * pull
            later = y + self.side * mean + sd * score
            if self.model.has_gamma_noise:
                way = self.model.machinery.forward
                wear = _gamma_step(jnp.maximum(way * mean, 0.0), sd, self.side * way * score)
                later, sd = y + self.side * way * wear, 0 * sd
            # A path stays where it is once it has run away, or has left the model's domain.
            later = jnp.where(
                (jnp.abs(y) < limit) & ~jnp.isnan(later), jnp.clip(later, -limit, limit), y
            )
            swing = jnp.where(
                later == y, 0.0, 2 * jnp.minimum(sd, limit) ** 2 * exponentials[k, :, None]
            )
            bridge = (y + later + jnp.sqrt((later - y) ** 2 + swing + 1e-300)) / 2
            return later, jnp.maximum(furthest, bridge)

        start = jnp.full(pull.shape, self.side * self.value)
        return lax.fori_loop(0, (waits > 0).sum(), one_step, (start, start))

    def _tails(self, table: Array, x: Array) -> tuple[Array, Array]:
        table = lax.cummax(jnp.arcsinh(table / self.size), axis=1)
        at = jnp.arcsinh(jnp.clip(x / self.size, -_GONE / 2, _GONE / 2))
        scores = jax.vmap(lambda row: extended_line(at, row, jnp.asarray(_SCORES)))(table)
        return sum_tails(
            *(tail - np.log(len(table)) for tail in normal_tails(jnp.clip(scores, -1e4, 1e4)))
        )

    def inside(self, x: Array) -> tuple[Array, Array]:
        if not self.one_sided:
            return jnp.vectorize(lambda at: self._tails(self.table, at))(x)
        short, reached = jnp.vectorize(
            lambda at: self._tails(self._simulate(at - self.span.origin)[1], self.side * self.level)
        )(x)
        return reached, short
