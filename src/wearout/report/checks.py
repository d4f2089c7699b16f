"""The checks in a report: of the computation, and of the model against its data."""

from collections.abc import Iterator, Sequence

from wearout.checks import goodness_of_fit
from wearout.contract.grids import is_on_grid
from wearout.data import Paths, Points
from wearout.inference.optimum.refitting import hessian_cost
from wearout.inference.sampling.importance import K_LIMIT
from wearout.initiation import uniformity
from wearout.kinds import DegradationModel, IntensityModel, LifeModel
from wearout.report import markup
from wearout.report.default_forecasts import (
    TIMED,
)
from wearout.report.figures import attempt, draw_traces, figure
from wearout.report.markup import Html, tag
from wearout.report.sections import summary_of
from wearout.results import Fit, Posterior, Result

_MOST_TO_SIMULATE = 2000
#: Up to this `hessian_cost` the test takes no longer than the bootstrap that a report runs anyway.
_MOST_COST = 10_000
_DOUBTS = {
    "Anderson-Darling": "the Anderson-Darling test gives p = {:.3g}",
    "Serial correlation": "a unit's successive residuals are correlated (p = {:.3g})",
}


def diagnostics(results: Sequence[Result], said: list[str]) -> Iterator[Html]:
    """Checks of the computation and of the model's fit. Warnings are appended to ``said``."""
    for result in results:
        if isinstance(result, Posterior):
            yield from _of_sampler(result)
        elif isinstance(result, Fit) and not result.optimum.outdated:
            yield tag(
                "p",
                f"The maximum of the {'penalised ' * bool(result.penalty)}likelihood was verified: it "
                "curves down in every direction, "
                "and a further step would gain less than 1e-7.",
            )
    first = results[0]
    fit = next((result for result in results if isinstance(result, Fit)), None)
    if fit is not None and _quick_to_simulate(fit):
        yield tag("h3", "Goodness of fit")
        yield tag("p", "A p-value below 0.05 speaks against the model.")
        yield attempt("The test", lambda: _goodness(fit, said))
    elif first.data is not None and isinstance(first.model, TIMED):
        yield tag(
            "p",
            "No test of fit was run for this page, so judge the model by the pictures. "
            "wo.goodness_of_fit runs one.",
        )
    if isinstance(first.data, Points):
        yield tag("h3", "Are the points uniform?")
        yield attempt("The test", lambda: markup.join(summary_of(uniformity(first.data), "unit")))
    if first.data is not None and isinstance(first.model, TIMED):
        caption = "Residuals: what the model leaves unexplained."
        yield attempt("A picture", lambda: figure(lambda: first.plot(kind="residuals"), caption))


def _goodness(fit: Fit, said: list[str]) -> Html:
    found = goodness_of_fit(fit, 199)
    # Bonferroni's correction over two tests that are chosen in advance.
    p_values = found.table["p_value"].filter(list(_DOUBTS))
    if len(rejected := p_values[p_values < 0.05 / len(p_values)]):
        why = ", and ".join(_DOUBTS[name].format(p) for name, p in rejected.items())
        said.append(
            f"The data speak against this model: {why}. The forecasts may be out by more than "
            "their bounds, so look at the checks and try another model."
        )
    return markup.join(summary_of(found, "test"))


def _quick_to_simulate(fit: Fit) -> bool:
    model, surface = fit.model, fit.optimum.surface
    if isinstance(model, DegradationModel):
        # Cracks, and likelihoods on a grid, are slow to refit however few the readings.
        slow = model.machinery.tight_padding or is_on_grid(model, surface.rows)
        plain = isinstance(fit.data, Paths) and not slow
    else:
        plain = isinstance(model, LifeModel | IntensityModel) and not model.machinery.effect_slots
    return (
        plain
        and max(fit.data.tally()["units"], len(fit.data)) <= _MOST_TO_SIMULATE
        and hessian_cost(fit.optimum) < _MOST_COST
    )


def _of_sampler(posterior: Posterior) -> Iterator[Html]:
    if quality := posterior.importance:
        yield markup.facts(
            {
                "Sampler": f"importance sampling, {quality.proposed:,} proposals, seed {posterior.seed}",
                "Pareto k": f"{quality.k_hat:.2f} (should be below {K_LIMIT})",
                "Effective draws": f"{quality.effective:,.0f} (should be 400 or more)",
            }
        )
        return
    found = posterior.diagnostics
    least = min(found.ess_bulk.min(), found.ess_tail.min())
    yield markup.facts(
        {
            "Sampler": posterior.summary()
            .facts["Run"]
            .removesuffix(f", {posterior.divergences} divergences"),
            "Largest R-hat": f"{found.r_hat.max():.3f} (should be below 1.01)",
            "Fewest effective draws": f"{least:,.0f} (should be 400 or more)",
            "Divergences": f"{posterior.divergences} (should be none)",
        }
    )
    caption = "The draws of each chain. The chains should overlap, and show no drift."
    yield markup.folded("The chains", figure(lambda: draw_traces(posterior), caption))
