"""The sign depth of any residuals."""

from typing import Any, Literal

import numpy as np
from scipy import special

from wearout.checks.common import verdict
from wearout.errors import DataError
from wearout.inference.depth import depth_laws
from wearout.inference.depth.sign_depth import alternations, checked_k, normalised
from wearout.results.summary import Summary


def sign_depth(
    residuals: Any, k: int = 3, *, law: Literal["exact", "limit"] | None = None
) -> Summary:
    """The K-sign depth of ordered residuals, and the test that their signs are fair coins.

    The depth is the share of the ``k``-tuples whose signs alternate, and a small one speaks against
    the model. To test parameters, use ``fit.test(values, method="depth")``, which finds and orders
    the residuals.

    Args:
        residuals: In an order that was fixed before they were seen. Only their signs matter.
        k: The length of the tuples. With 2 this is the sign test.
        law: The null distribution, "exact" or "limit". By default it is exact for up to 64
            residuals (20 if ``k`` is above 3, and any number if it is 2).

    Examples:
        >>> wo.sign_depth([1, -1, 1, -1, 1]).table.depth.item()
        0.5
    """
    k, values = checked_k(k), np.asarray(residuals, float)
    if values.ndim != 1 or len(values) < k:
        raise DataError(f"The residuals must be a flat list of at least {k} numbers.")
    if np.isnan(values).any():
        raise DataError(f"Residual {np.argmax(np.isnan(values)) + 1} is not a number.")
    most, size = depth_laws.exact_up_to(k), len(values)
    if law not in (None, "exact", "limit"):
        raise ValueError(f"law is 'exact' or 'limit', not {law!r}.")
    if law == "exact" and size > most:
        raise ValueError(
            f"For k={k} the exact law is found for up to {most} residuals, not {size}."
        )
    count, law = alternations(values, k), law or ("exact" if size <= most else "limit")
    statistic = float(normalised(count, size, k))
    exact = law == "exact"
    log_p = (
        depth_laws.log_p_value(count, size, k) if exact else depth_laws.log_limit_cdf(statistic, k)
    )
    test = {
        "depth": count / special.comb(size, k),
        "statistic": statistic,
        "p_value": np.exp(log_p).item(),
    }
    zeros = int((values == 0).sum())
    notes = [f"{zeros} residuals are 0 and alternate with none, which lowers the depth."] * bool(
        zeros
    )
    return verdict(f"{k}-sign depth of {size:,} residuals", {f"{law} law": test}, {}, notes)
