"""The likelihood-ratio test."""

from collections.abc import Iterable

import numpy as np
from scipy import special, stats

from wearout.checks.common import verdict
from wearout.checks.residuals import row_hazards
from wearout.contract import Model
from wearout.contract.pivots import NormalPivot
from wearout.contract.rows import same_observations
from wearout.errors import DataError, FitError, collecting
from wearout.inference.optimum.surface import ridge
from wearout.results import Fit, fit
from wearout.results.hypotheses import WEIGHTED, penalised_chi_square
from wearout.results.summary import Summary


def check_comparable(models: Iterable[Model]) -> None:
    """Refuse likelihoods that are densities of different parts of the data."""
    covered = {model.machinery.likelihood_covers(): model for model in models}
    if len(covered) > 1:
        each = ", and ".join(f"that of {model!r} covers {what}" for what, model in covered.items())
        remedy = "Compare models of one kind, or their forecasts."
        if any(getattr(model.machinery, "unseen_start", False) for model in covered.values()):
            remedy += ' With initial="first reading" a model leaves out each unit\'s first reading.'
        raise DataError(
            f"These likelihoods are of different data, so they do not compare: {each}. {remedy}"
        )


def _refuse_unless_nested(smaller: Fit, larger: Fit, sigmas: list[str]) -> None:
    """For nested linear models, the larger one's residuals are orthogonal to the change in the fit."""
    before, after = (
        -special.ndtri_exp(-row_hazards(each, each.data)[0]) * each.params[sigma]
        for each, sigma in zip((smaller, larger), sigmas, strict=True)
    )
    count = larger.data.count
    if abs(count @ (after * (before - after))) > 1e-4 * np.sqrt(
        (count @ after**2) * (count @ before**2)
    ):
        raise ValueError(
            f"{larger.model!r} does not contain {smaller.model!r}, so there is no F test. Use "
            "wo.rank for such models."
        )


def likelihood_ratio(smaller: Fit, larger: Fit, *, method: str = "chi-square") -> Summary:
    """Test a model against a larger one that contains it. A small p-value favours the larger.

    It is up to you to ensure that the models are nested. Where the only extra parameter is tested
    at the end of its range, as a scatter of 0 is, the p-value is halved.

    With ``method="exact"`` it is the F test. That needs two normal or two lognormal regressions of
    complete data, with constant scatter and linear relations.

    Examples:
        >>> bearings = wo.Lifetimes(wo.datasets.load("ball_bearings"), time="million_revolutions")
        >>> test = wo.likelihood_ratio(*(wo.fit(m, bearings) for m in [wo.Exponential(), wo.Weibull()]))
        >>> round(test.table.statistic.item(), 2)
        15.48
    """
    if not (isinstance(smaller, Fit) and isinstance(larger, Fit)):
        raise TypeError("likelihood_ratio takes two results of wo.fit.")
    if method not in ("chi-square", "exact"):
        raise ValueError(f"method is 'chi-square' or 'exact', not {method!r}.")
    if not same_observations(smaller.data, larger.data):
        raise DataError("The two fits are of different data, so their likelihoods do not compare.")
    check_comparable([smaller.model, larger.model])
    if smaller.penalty or larger.penalty:
        if method == "exact":
            raise ValueError("There is no exact test of a penalised fit. Leave method= out.")
        return _penalised_ratio(smaller, larger)
    df = larger.degrees_of_freedom - smaller.degrees_of_freedom
    statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
    if df <= 0:
        raise ValueError(
            f"{larger.model!r} has no more parameters than {smaller.model!r}. Give the smaller "
            "model first, or use wo.rank for models that do not contain each other."
        )
    if statistic < -1e-5:
        raise ValueError(
            f"{larger.model!r} fits worse than {smaller.model!r}, so it does not contain it. Use "
            "wo.rank for such models."
        )
    statistic, notes = max(statistic, 0.0), []
    title = f"{smaller.model!r} against {larger.model!r}"
    pivots = [each.model.machinery.pivot(each.data) for each in (smaller, larger)]
    normal = all(isinstance(pivot, NormalPivot) for pivot in pivots)
    normal &= type(smaller.model) is type(larger.model) and df % 1 == 0
    if method == "exact":
        if not normal:
            raise ValueError(
                "The F test is exact only for two normal or two lognormal regressions of complete "
                "data, with constant scatter and linear relations. Leave method= out."
            )
        _refuse_unless_nested(smaller, larger, [pivot.sigma for pivot in pivots])
        within = pivots[1].size - (larger.degrees_of_freedom - 1)
        ratio = np.expm1(statistic / pivots[1].size) * within / df
        p_value = float(stats.f.sf(ratio, df, within))
        test = {"statistic": ratio, "df": df, "p_value": p_value, "df_within": within}
        return verdict(title, {"F": test}, {})
    if normal:
        notes.append("These models also have an exact F test: give method='exact'.")
    p_value = _at_an_edge(smaller, larger, float(stats.chi2.sf(statistic, df)), notes)
    test = {"statistic": statistic, "df": df, "p_value": p_value}
    return verdict(title, {"likelihood ratio": test}, {}, notes)


def _at_an_edge(smaller: Fit, larger: Fit, p_value: float, notes: list[str]) -> float:
    """The p-value, halved if the smaller model is the larger with a parameter at an end of its range."""
    known, free = {c.name for c in smaller.model.free()}, larger.model.free()
    closed = [c for c in free if c.range.closed and c.name not in known]
    if len(free) - len(known) > 1:
        # A mixture's weight has an open range, and at its end the other part has no effect.
        shares = [c for c in free if c.range.link == "logit" and c.name not in known]
        if names := dict.fromkeys(c.name for c in closed + shares):
            notes.append(
                f"If the smaller model puts {' or '.join(names)} at the end of its "
                "range, the chi-square law is only a rough guide."
            )
        return p_value
    ends = [(c, end) for c in closed for end in (c.range.lower, c.range.upper)]
    for c, end in ends:
        if np.isinf(end) or smaller.model.held().get(c.name, end) != end:
            continue
        # Test by refitting: a log-logistic is a Weibull with frailty variance 1, not 0.
        try:
            with collecting():
                there = fit(
                    larger.model.fix({c.name: end}), larger.data, screen=False
                ).log_likelihood
        except (FitError, ValueError):
            continue
        if abs(there - smaller.log_likelihood) < max(
            1e-3, 2 * larger.model.machinery.grid_tolerance
        ):
            notes.append(f"{c.name} is tested at the end of its range, so the p-value is halved.")
            return p_value / 2 if p_value < 1 - 1e-4 else 1.0
    return p_value


def _penalised_ratio(smaller: Fit, larger: Fit) -> Summary:
    """The test by the penalised log-likelihoods, which are what the two fits maximise."""
    ours, theirs = (
        {c.name: weight for c, weight in zip(each.model.free(), ridge(each.model), strict=True)}
        for each in (smaller, larger)
    )
    extra = np.array([name not in ours for name in theirs]) & larger.optimum.active
    if not ours.items() < theirs.items() or smaller.optimum.outdated or larger.optimum.outdated:
        raise ValueError(
            "A test of penalised fits needs the larger to have every parameter of the smaller, with "
            "the same penalty. Give the smaller first, fit both with penalised=False, or use wo.rank."
        )
    statistic = 2 * (smaller.optimum.evaluation.cost - larger.optimum.evaluation.cost)
    if statistic < -1e-3:
        raise ValueError(
            f"{larger.model!r} fits worse than {smaller.model!r}, so it does not contain it. Use "
            "wo.rank for such models."
        )
    statistic = max(statistic, 0.0)
    df, p_value = penalised_chi_square(larger.optimum, extra, statistic)
    notes = [f"The statistic is of penalised log-likelihoods. Penalised {larger.penalty}."]
    notes += [WEIGHTED] * bool(ridge(larger.model)[extra].any())
    p_value = _at_an_edge(smaller, larger, p_value, notes)
    test = {"statistic": statistic, "df": df, "p_value": p_value}
    return verdict(
        f"{smaller.model!r} against {larger.model!r}", {"likelihood ratio": test}, {}, notes
    )
