import wearout as wo
from tests.conformance.registry import Row, life_test


def row(name, model, stop, *truth):
    """A test that is censored at ``stop``, with the true values in the order of `free()`."""
    build = model if callable(model) else lambda *_: model
    params = dict(zip((c.name for c in build(1.0, 1.0).free()), truth, strict=True))
    return Row(name, build, params, lambda: life_test(stop=stop))


def risks(kind, **slots):
    return kind({"a": wo.Exponential(), "b": wo.Exponential()}, **slots)


ROWS = [
    row("gamma", wo.Gamma(), 150, 40, 2.5),
    row("log-logistic", wo.LogLogistic(), 150, 100, 3),
    row("normal", wo.Normal(), 115, 100, 15),
    row("smallest-extreme-value", wo.SmallestExtremeValue(), 105, 100, 8),
    row("generalised-extreme-value", wo.GeneralisedExtremeValue(), 150, 100, 15, 0.1),
    row("inverse-gaussian", wo.InverseGaussian(), 150, 100, 4),
    row("birnbaum-saunders", wo.BirnbaumSaunders(), 150, 100, 0.5),
    # An estimated minimum life lies on the edge of the support, where nothing is near normal.
    row("pareto", lambda time, _: wo.Pareto(scale=50 * time), 150, 2),
    row("exponential-power", wo.ExponentialPower(), 150, 120, 0.7),
    row("threshold", wo.Threshold(wo.Weibull(shape=3)), 260, 100, 150),
    row("defective", wo.Defective(wo.Weibull()), 250, 100, 2, 0.6),
    row("mixture", wo.Mixture(wo.Exponential(), wo.LogNormal()), 400, 20, 300, 0.2, 0.4),
    row("competing-risks", risks(wo.CompetingRisks), 150, 100, 200),
    row("shared-frailty", wo.GammaFrailty(risks(wo.CompetingRisks)), 900, 100, 200, 1),
    row("clayton-risks", risks(wo.CopulaRisks, tau=0.4), 150, 100, 200),
    row("mixture-risks", risks(wo.MixtureRisks), 900, 40, 200, 0.4),
    row("gumbel-risks", risks(wo.GumbelRisks, dependence=0.5), 150, 100, 200),
]
