"""Basquin's power law of stress."""

import numpy as np

from wearout.authoring import LinearRelation, Table


class Basquin(LinearRelation):
    """A parameter proportional to ``stress ** exponent``: a straight line on log-log axes.

    It is also known as the inverse power law. The exponent of a life is usually negative.

    Args:
        column: The stress, which must be positive.
        exponent: A value at which to hold it.

    Examples:
        >>> data = wo.Lifetimes(wo.datasets.load("insulating_fluid"), time="minutes")
        >>> fit = wo.fit(wo.Weibull(scale=wo.Basquin("voltage_kv")), data)
        >>> round(fit.params["scale.exponent"], 2)
        -17.87
    """

    exponent = LinearRelation.slope("power of the stress")
    monotone = True

    def __init__(self, column: str, *, exponent: float | None = None) -> None:
        super().__init__(column, exponent=exponent)

    def encode(self, table: Table) -> np.ndarray:
        return np.log(self.above_zero(table, "a power law"))[:, None]
