"""A probe's signal against the size of a crack, as in MIL-HDBK-1823A, Appendix G."""

from typing import TYPE_CHECKING, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from wearout.authoring import Model, Rows, Values, positive
from wearout.families.life import LogNormal
from wearout.special import log_ndtr


class SignalResponse(Model):
    """A signal that is normal about a straight line in the log of the size.

    `detection_curve` fits it, and lays out its table. A crack is found if its signal exceeds the
    decision level, so the chance of that is a lognormal CDF in the size, of this ``scale`` and ``sigma``.

    Examples:
        >>> curve = wo.detection_curve(size=[1, 1, 4, 4], signal=[9, 11, 29, 31], decision=20)
        >>> curve.fit.model, round(curve.fit.params["scale"], 6)
        (SignalResponse(), 2.0)
    """

    scale = positive("time", about="size whose mean signal is the decision level")
    sigma = positive(typical=0.3, about="sd of the signal, over the slope")
    slope = positive("signal", about="rise of the signal with the log size")
    #: The size; the signal less the decision level; and -1 at the floor, or 1 at saturation.
    inputs: ClassVar = {"size": "(size)", "excess": "(excess)", "side": "(side)"}
    implied_curve: ClassVar = LogNormal()

    if TYPE_CHECKING:

        def __init__(
            self, scale: Any = None, sigma: Any = None, slope: Any = None, **slots: Any
        ) -> None: ...

    def log_terms(self, rows: Rows, p: Values) -> Array:
        score = (p.excess / p.slope - jnp.log(p.size / p.scale)) / p.sigma
        density = norm.logpdf(score) - jnp.log(p.slope * p.sigma)
        return jnp.where(p.side == 0, density, log_ndtr(-p.side * score))

    def measure(self, data: Any) -> dict[str, float]:
        sizes = np.log(data.table["(size)"])
        return {
            "time": float(np.exp(sizes.mean())),
            "signal": float(data.table["(excess)"].std() / sizes.std()),
        }

    def __repr__(self) -> str:
        return "SignalResponse()"
