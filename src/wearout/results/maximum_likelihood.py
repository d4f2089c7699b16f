"""The result of maximum likelihood. The function that makes it is in `fitting`."""

from collections.abc import Sequence

import numpy as np

from wearout.contract import Model
from wearout.contract.rows import sample_size
from wearout.inference.depth.residual_tests import Signs
from wearout.inference.optimum.surface import ridge
from wearout.results.estimate import Estimate


def penalty_of(model: Model) -> str:
    """The penalty of a bound model, in words."""
    names = [c.name for c, weight in zip(model.free(), ridge(model), strict=True) if weight]
    own = "their default priors, towards their" if names[1:] else "its default prior, towards its"
    return f"{', '.join(names)}: shrunk by {own} typical value{'s' * bool(names[1:])}" * bool(names)


def label_of(model: Model) -> str:
    """What a fit of a bound model maximises."""
    return "penalised likelihood" if penalty_of(model) else "maximum likelihood"


class Fit(Estimate):
    """The result of `fit`: a verified maximum of the likelihood, less any `penalty`.

    Its `covariance` is the inverse of the observed information.

    Examples:
        >>> result = wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30]))
        >>> round(result.log_likelihood, 4), round(result.aic, 4)
        (-7.9915, 17.9829)
    """

    @property
    def label(self) -> str:  # type: ignore[override]
        """How the result was found."""
        return label_of(self.model) + ", as saved" * self.optimum.outdated

    @property
    def penalty(self) -> str:
        """The penalty in words, or nothing if the fit is by plain maximum likelihood."""
        return penalty_of(self.model)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood with all its constants, so that models of the same data can be compared."""
        return self.optimum.log_likelihood

    @property
    def degrees_of_freedom(self) -> float:
        """The number of free parameters. One that is shrunk counts as a fraction."""
        return self.optimum.degrees_of_freedom

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Smaller is better."""
        return 2 * self.degrees_of_freedom - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with n the number of units for life data, else of rows."""
        return float(
            np.log(sample_size(self.data)) * self.degrees_of_freedom - 2 * self.log_likelihood
        )

    def with_depth(self, k: int = 3, *, order: str | Sequence[str] = ()) -> "Fit":
        """The same fit, with other settings for ``method="depth"``.

        Args:
            k: The length of the tuples whose signs must alternate.
            order: Covariates by which to sort the residuals before all else. The test then sees
                a wrong dependence on them far sooner.

        Examples:
            >>> result = wo.fit(wo.Exponential(), wo.Lifetimes(time=[12, 19, 27, 34, 48, 61]))
            >>> result.with_depth(2).test({"scale": 1}, method="depth").table.p_value.round(6).item()
            0.03125
        """
        signs = Signs(k, (order,) if isinstance(order, str) else tuple(order))
        return Fit(self.uncertainty.changed(signs=signs))

    def _quality(self) -> dict[str, str]:
        text = f"log-likelihood {self.log_likelihood:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        if not self.penalty:
            return {"Fit": text}
        text += f", with {self.degrees_of_freedom:.1f} effective parameters"
        return {"Fit": text, "Penalty": self.penalty}
