"""A crack's future, from its state at the last inspection.

The way from its shortest plausible length to the level is cut into panels in x, the log length. A path
takes each panel's cycles of the mean curve, times a factor for its effects, for the memory of its scatter
and for the scatter to come. Under a schedule the same factors hold for every load.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wearout.authoring import Values
from wearout.families.degradation.crack.curve import RANGES, CrackCurve
from wearout.families.degradation.crack.hidden import Path
from wearout.families.degradation.crack.scatter import mean_exp, wander_terms
from wearout.machinery import Node, cholesky, index, step_values

_PANELS = 20
#: A crack that needs more cycles than this rests.
RESTING = 1e40


class State(NamedTuple):
    """What the future depends on: the last x of a `Path`, its memory and its effects."""

    x: Array
    memory: Array
    faster: Array
    tilt: Array

    @classmethod
    def of(cls, path: Path) -> "State":
        """At the end of a path."""
        return cls(path.x[..., -1], *path[1:4])


class NormalPresent(Node):
    """A normal present state, ``mean + root @ normals``, with the interface of `HiddenCrack`."""

    size, waiting = 4, 0.0

    def __init__(self, mean: Array, root: Array, explained: float) -> None:
        self.mean, self.root, self.explained = mean, root, explained

    def path(self, normals: Array) -> Path:
        """Paths of one point, from normal numbers on a last axis."""
        x, memory, faster, turn = jnp.moveaxis(self.mean + normals @ self.root.T, -1, 0)
        return Path(x[..., None], memory, faster, turn, jnp.zeros_like(x))

    rough = path

    def log_likelihood(self) -> float:
        """The log of the mean weight."""
        return 0.0


class Linear(NamedTuple):
    """The mean of the `State` under the linear model, and its slopes in the normal numbers."""

    mean: Array
    slopes: Array
    #: The share of the memory's variance that a path's ``memory`` explains.
    explained: Any
    #: The residual wait within a jump of the cycles (the inspection paradox), as a length of growth.
    waiting: Any

    @classmethod
    def of(cls, present: Any) -> "Linear":
        """From a `HiddenCrack` or a `NormalPresent`."""
        slopes, mean = jax.jacrev(
            lambda normals: (jnp.stack(State.of(present.rough(normals))),) * 2, has_aux=True
        )(jnp.zeros(present.size))
        return cls(mean, slopes, present.explained, present.waiting)


class _Load(NamedTuple):
    """The panels under one load. Those in which the crack rests, or has broken the part, are empty."""

    edges: Array
    cycles: Array
    centred: Array
    #: The change in log(dN/dx) across each panel.
    slopes: Array

    def to_go(self, panels: Array, x: Array) -> Array:
        """The cycles from x to the end. They are negative beyond it."""
        widths = jnp.diff(self.edges)
        k = jnp.clip((self.edges[1:] <= x).sum(), (self.edges[1:] <= self.edges[0]).sum(), None)
        k = jnp.minimum(k, jnp.maximum((self.edges[:-1] < self.edges[-1]).sum() - 1, 0))
        left = (self.edges[k + 1] - x) / jnp.maximum(widths[k], 1e-300)
        left = jnp.clip(left, -1e6, 1e6)
        slope = self.slopes[k]
        share = left * mean_exp(jnp.clip(-slope * left, -30, 30)) / mean_exp(-slope)
        return jnp.sum(panels * (np.arange(len(widths)) > k)) + panels[k] * share

    def place(self, panels: Array, cycles: Array) -> Array:
        """The inverse of `to_go`, within the panels."""
        beyond = lax.cumsum(jnp.append(panels[1:], 0.0), reverse=True)
        k = jnp.minimum((beyond > cycles[..., None]).sum(-1), len(panels) - 1)
        share, slope = jnp.clip((cycles - beyond[k]) / (panels[k] + 1e-300), 0, 1), self.slopes[k]
        return (
            self.edges[k + 1]
            + jnp.diff(self.edges)[k] * jnp.log1p(share * jnp.expm1(-slope)) / slope
        )


def _wander(edges: Array, p: Values) -> Array:
    """The covariance of the panels' means of the scatter with memory."""
    growth, reach = jnp.diff(edges), p.get("wander_length", edges[-1])
    _, with_mean, of_mean = wander_terms(growth, p)
    gaps = jnp.maximum(edges[:-1, None] - edges[1:], 0.0)
    across = np.tri(len(growth), k=-1) * jnp.outer(with_mean, with_mean) * jnp.exp(-gaps / reach)
    return p.wander**2 * (across + across.T + jnp.diag(of_mean))


class CrackFuture(Node):
    """The futures of a crack up to a level.

    Args:
        begins: Under a schedule, the wait until each load. ``p`` then has a first axis over them.
        level_of_grid: Refines the panels.
    """

    def __init__(
        self,
        curve: CrackCurve,
        linear: Linear,
        level: Array,
        p: Values,
        begins: Any = None,
        level_of_grid: int = 0,
    ) -> None:
        mean, slopes, self.explained, self.waiting = linear
        self.begins, self.rests = begins, curve.has("threshold")
        p = jax.tree.map(lambda each: jnp.asarray(each)[None], p) if begins is None else p
        loads = np.arange(1 if begins is None else len(begins))
        self.mean, spread = State(*mean), 7 * jnp.linalg.norm(slopes[0])
        length, first = jnp.exp(self.mean.x), step_values(p, 0)
        limited = jax.vmap(lambda k: curve.with_limits(length, step_values(p, k)))(loads)
        tops = jnp.log(jnp.minimum(level, jax.vmap(lambda own: curve.longest(level, own))(limited)))
        self.top = tops.max()
        lowest = jnp.log(curve.limits(first)[0] * (1 + 1e-9) + 1e-300)
        bottom = jnp.minimum(jnp.maximum(self.mean.x - spread, lowest), self.top - 1e-6)
        starts = jax.vmap(lambda own: curve.grows_from(bottom, self.top - 1e-6, own))(limited)
        # Panels are narrow at first where the start is sharp, and the law may be steep there.
        sharp = (
            jnp.exp(-10 * spread)
            if curve.law is None
            else jnp.maximum(jnp.exp(-10 * spread), starts.min() > bottom)
        )
        count = round(_PANELS * (1 + (not curve.is_smooth)) * 1.5**level_of_grid)
        power = 1 + sharp * (0.5 + (curve.law is not None))
        shares = jnp.asarray(np.linspace(1e-300, 1, count + 1)) ** power
        if RANGES in first and curve.has("toughness"):
            # The rare highest peak takes over at the end.
            last = np.array([0.5, 0.8, 0.95, 1.0])
            shares = jnp.append(shares[:-1], shares[-2] + last * (1 - shares[-2]))
        self.edges = starts.min() + (self.top - starts.min()) * shares

        def under(own: Values, start: Array, top: Array) -> _Load:
            edges = jnp.clip(self.edges, jnp.minimum(start, top - 1e-9), top)
            cycles, centred = curve.cycles_between(jnp.exp(edges), own, 3)
            rises = jnp.diff(curve.log_cycles(edges, 0.0, own)[0])
            rises = jnp.where(jnp.abs(rises) < 1e-9, 1e-9, jnp.clip(rises, -3, 3))
            return _Load(edges, jnp.nan_to_num(cycles), jnp.nan_to_num(centred), rises)

        self.loads = jax.vmap(under)(limited, starts, tops)
        #: The log length up to which the crack rests under each load.
        self.starts = jnp.where(starts > bottom, starts, -np.inf)
        self.p = Values({k: first[k] for k in ("wander", "wander_length") if k in first})
        # Conditioning on the memory needs the loadings of whole panels, on either side of the crack.
        away, reach = jnp.exp(self.edges) - length, first.get("wander_length", length)
        integral = -jnp.sign(away) * reach * jnp.expm1(-jnp.abs(away) / reach)
        self.memory = first.wander * jnp.diff(integral) / jnp.diff(away)
        known = self.explained * jnp.outer(self.memory, self.memory)
        self.wander = _wander(jnp.exp(self.edges), first) - known
        growth = jnp.diff(jnp.exp(self.edges))
        self.white = first.sigma**2 / growth
        self.root = jnp.zeros((len(growth), 1))
        self.wander_so_far: Any = None
        self.leads = False

    def _memory(self, x: Array) -> Array:
        """The loading on the memory at x, of the part of each panel that lies beyond x."""
        if "wander_length" not in self.p:
            return 0 * self.edges[1:]
        away = jnp.maximum(jnp.exp(self.edges) - jnp.exp(x), 0.0) / self.p.wander_length
        return self.p.wander * -jnp.diff(jnp.exp(-away)) / (jnp.diff(away) + 1e-12)

    def _ahead(self, x: Array) -> Array:
        """The part of each panel that lies beyond x, and at least a little of the last."""
        x = jnp.clip(x, self.edges[0], self.top - (self.top - self.edges[0]) / 20)
        return jnp.clip((self.edges[1:] - x) / jnp.diff(self.edges), 0.0, 1.0)

    def _shares(self, panels: Array, x: Array) -> Array:
        """Of the cycles from x on, the share in each panel."""
        parts = self._ahead(x) * jnp.minimum(panels, RESTING)
        return parts / (parts.sum() + 1e-300)

    def leading(self) -> "CrackFuture":
        """A copy whose future scatter is one normal number: its projection on the path's life.

        The rest of the scatter has no first-order effect on the life, and is set to its mean.
        """
        return self.replace(leads=True)

    def _leading_scatter(self, plain: Array, x: Array, score: Array) -> Array:
        """Each panel's factor, by its covariance with the cycles from x on."""
        shares = self._shares(plain, x)
        # The white noise of all the panels together is lognormal.
        each = self.white * shares / (self._ahead(x) + 1e-100)
        variance = shares @ each + 1e-300
        with_sum = self.wander @ shares + each * jnp.log1p(variance) / variance
        root = with_sum / jnp.sqrt(shares @ with_sum + 1e-30)
        return jnp.exp(root * (score - root / 2))

    def running(self) -> "CrackFuture":
        """A copy whose future scatter is one normal score, shared by the cycles to every length."""
        load = index(self.loads, self.loads.cycles.sum(1).argmin())
        shares = self._shares(self.panels(load, self.mean, jnp.zeros(1)), self.mean.x)
        added = shares * (2 * jnp.tril(self.wander) @ shares - jnp.diag(self.wander) * shares)
        so_far = jnp.cumsum(shares)
        variances = jnp.cumsum(added) / jnp.maximum(so_far, 1e-100) ** 2
        return self.replace(wander_so_far=jnp.where(so_far > 0, variances, jnp.diag(self.wander)))

    def _scatter_so_far(self, plain: Array, x: Array, score: Array) -> Array:
        """Each panel's factor, such that the cycles from x to each edge are lognormal."""
        edges = jnp.exp(self.edges)
        growth = jnp.maximum(edges[1:] - jnp.maximum(edges[:-1], jnp.exp(x) - self.waiting), 0.0)
        ahead = growth / jnp.diff(edges)
        cycles = ahead * jnp.minimum(plain, RESTING)
        total = jnp.cumsum(cycles) + 1e-100
        white = jnp.cumsum(cycles**2 * self.white / (ahead + 1e-100)) / total**2
        sd = jnp.sqrt(jnp.maximum(self.wander_so_far, 0.0) + jnp.log1p(white) + 1e-30)
        scattered = jnp.diff(lax.cummax(total * jnp.exp(sd * (score - sd / 2))), prepend=0.0)
        counts = cycles > 1e-9 * total
        return jnp.where(counts, scattered / jnp.where(counts, cycles, 1.0) + 1e-9, 1.0)

    def complete(self) -> "CrackFuture":
        """A copy with a normal number for the scatter of each panel."""
        covariance = self.wander + jnp.diag(jnp.log1p(self.white))
        return self.replace(
            root=cholesky(covariance + jnp.diag(1e-6 * jnp.diag(covariance) + 1e-12))
        )

    def panels(self, load: _Load, state: State, normals: Array) -> Array:
        """The cycles that a path takes over each panel. The scatter has mean 1 in them."""
        scatter = (self.root * (normals - self.root / 2)).sum(1)
        memory = self._memory(state.x)
        own = memory * (state.memory - self.explained * memory / 2)
        own -= state.faster + state.tilt * load.centred
        panels = load.cycles * jnp.exp(own + scatter)
        if self.leads:
            return panels * self._leading_scatter(panels, state.x, normals[0])
        if self.wander_so_far is None:
            return panels
        return panels * self._scatter_so_far(panels, state.x, normals[0])

    def follow(self, state: State, normals: Array, wait: Any = np.inf) -> tuple[Array, Array]:
        """The cycles from now to the level, and x after a wait. Cycles of over `RESTING` never end."""

        def under(at: tuple[Array, Array], row: Any) -> tuple[tuple[Array, Array], None]:
            (life, x), (load, start, begin, end) = at, row
            panels = self.panels(load, state, normals)
            whole = load.to_go(panels, x)
            to_go = jnp.where(begin > 0, whole, load.to_go(panels, x - late))
            to_go = jnp.where((x > start) & (to_go < RESTING), to_go, 10 * RESTING)
            # If the crack is already critical under a new load, the part breaks as that load begins.
            to_go = jnp.where(begin > 0, jnp.maximum(to_go, 0.0), to_go)
            ends = (life > RESTING) & (to_go <= end - begin) & (end > begin)
            spent = jnp.clip(wait, begin, end) - begin
            # A path that starts below the first panel moves as far as one at its edge would.
            moved = load.place(panels, jnp.minimum(to_go - spent, whole)) - load.place(
                panels, whole
            )
            x = x + jnp.where((to_go < RESTING) & (spent > 0), moved, 0.0)
            return (jnp.where(ends, begin + to_go, life), x), None

        begins = jnp.zeros(1) if self.begins is None else self.begins
        rows = self.loads, self.starts, begins, jnp.append(begins[1:], 2 * RESTING)
        at = jnp.asarray(10 * RESTING), state.x
        late = self.waiting * jnp.exp(-state.x)
        return (under(at, index(rows, 0)) if self.begins is None else lax.scan(under, at, rows))[0]
