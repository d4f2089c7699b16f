"""The hazard carried over from a unit's earlier start-stop rows, in a composite model.

A unit's latent variable, such as its frailty or its component of a mixture, is fixed for life. So
each part continues from the cumulative hazard that it accumulated under the earlier loads.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wearout.contract.model import Model
from wearout.contract.parameters import Values
from wearout.data import Lifetimes
from wearout.errors import DataError

if TYPE_CHECKING:
    from wearout.kinds.life.model import LifeModel

#: Among the covariates: those of each earlier row, and the time at which it ended.
_PAST, ENDS = "/past/", "/past ends"
#: Among a part's parameters: its cumulative hazard, less what the present load alone would give.
CARRIED = "(carried)"


def leaves(model: "LifeModel", prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The innermost parts whose survival functions make up the model's, each with its prefix."""
    if not getattr(model, "of_survivals", False):
        yield prefix, model
        return
    for own, part in model.each():  # type: ignore[attr-defined]
        yield from leaves(part, prefix + own)


def remembers(model: Model) -> bool:
    """Whether a unit's earlier loads bear on its hazard now."""
    return getattr(model, "of_survivals", False) or any(map(remembers, getattr(model, "parts", ())))


def with_past(
    model: "LifeModel",
    x: Mapping[str, np.ndarray],
    data: Lifetimes,
    rows: np.ndarray,
    ended: bool = False,
) -> dict[str, np.ndarray]:
    """``x`` plus the covariates of each row's earlier spells, and of the row itself if ``ended``."""
    if not (model.columns and remembers(model) and (data.has_spells or ended)):
        return dict(x)
    if any(remembers(part) and part.columns for _, part in leaves(model)):
        raise DataError(
            f"{model!r} cannot carry what is hidden about a unit across a change of load. Put the "
            "frailty, the defect or the mixture on the outside."
        )
    unit = np.arange(len(data)) if data.unit is None else data.unit
    order = np.lexsort((data.lower, data.entry, unit))
    place = np.argsort(order)[rows]
    first = np.searchsorted(unit[order], unit[rows])
    count = place - first + ended
    steps = np.arange(2 ** int(np.ceil(np.log2(max(count.max(), 1)))))
    earlier, real = (
        order[np.minimum(first[:, None] + steps, place[:, None])],
        steps < count[:, None],
    )
    ends = data.lower[earlier]
    real &= ends > 0
    found = {ENDS: np.where(real, ends, model.sizes["time"])}
    # Padding has the present load, and so carries nothing over.
    for name, values in model.encode(data.table).items():
        is_real = real.reshape(*real.shape, *[1] * (values.ndim - 1))
        found[_PAST + name] = np.where(is_real, values[earlier], x[name][:, None])
    return dict(x) | found


def carried(
    model: "LifeModel", theta: Any, x: Mapping[str, Array], scores: Any
) -> dict[str, Array]:
    """Each part's `CARRIED`: the sum over changes of load of H(t | old load) - H(t | new load)."""
    axis = jnp.ndim(x[ENDS]) - 1
    past = {
        k.removeprefix(_PAST): jnp.moveaxis(v, axis, 0) for k, v in x.items() if k.startswith(_PAST)
    }
    after = jax.tree.map(
        lambda own, now: jnp.concatenate([own[1:], jnp.asarray(now)[None]]),
        past,
        {k: x[k] for k in past},
    )
    ends, (old, new) = (
        jnp.moveaxis(x[ENDS], axis, 0),
        (model.resolve(theta, each, scores) for each in (past, after)),
    )

    def jump(part: Any, prefix: str) -> Array:
        before, later = (part.cumulative_hazard(ends, p.part(prefix)) for p in (old, new))
        return (before - later).sum(0)

    return {prefix + CARRIED: jump(part, prefix) for prefix, part in leaves(model)}


def carries(p: Values) -> bool:
    """Whether the parameters include a hazard carried over from earlier loads."""
    return any(name.endswith(CARRIED) for name in p)
