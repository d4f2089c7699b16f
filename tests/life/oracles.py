"""Each life model as SciPy knows it, and a likelihood that shares no code with ours."""

import numpy as np
from scipy import optimize, special, stats

import wearout as wo


class Blend:
    """A mixture of frozen laws. What the weights leave over never fails."""

    def __init__(self, weights, laws):
        self.weights, self.laws = weights, laws

    def _sum(self, method, t):
        logs = [getattr(law, method)(t) for law in self.laws]
        return special.logsumexp(np.log(self.weights) + np.stack(logs, axis=-1), axis=-1)

    def logpdf(self, t):
        return self._sum("logpdf", t)

    def logcdf(self, t):
        return self._sum("logcdf", t)

    def logsf(self, t):
        never = 1 - sum(self.weights)
        return np.logaddexp(self._sum("logsf", t), np.log(never) if never > 0 else -np.inf)


def weibull(p, prefix=""):
    return stats.weibull_min(p[f"{prefix}shape"], p.get("threshold", 0), p[f"{prefix}scale"])


def burr(p):
    v = p["variance"]
    if v < 1e-10:
        return weibull(p)
    return stats.burr12(p["shape"], 1 / v, scale=p["scale"] * v ** (-1 / p["shape"]))


LAWS = {
    wo.Exponential(): lambda p: stats.expon(scale=p["scale"]),
    wo.Weibull(): weibull,
    wo.LogNormal(): lambda p: stats.lognorm(p["sigma"], scale=p["scale"]),
    wo.Gamma(): lambda p: stats.gamma(p["shape"], scale=p["scale"]),
    wo.LogLogistic(): lambda p: stats.fisk(p["shape"], scale=p["scale"]),
    wo.Normal(): lambda p: stats.norm(p["location"], p["sigma"]),
    wo.SmallestExtremeValue(): lambda p: stats.gumbel_l(p["location"], p["sigma"]),
    wo.GeneralisedExtremeValue(): lambda p: stats.genextreme(
        -p["shape"], p["location"], p["sigma"]
    ),
    wo.InverseGaussian(): lambda p: stats.invgauss(1 / p["shape"], scale=p["scale"] * p["shape"]),
    wo.BirnbaumSaunders(): lambda p: stats.fatiguelife(p["shape"], scale=p["scale"]),
    wo.Pareto(): lambda p: stats.pareto(p["shape"], scale=p["scale"]),
    wo.ExponentialPower(): lambda p: stats.exponpow(p["shape"], scale=p["scale"]),
    wo.Threshold(wo.Exponential()): lambda p: stats.expon(p["threshold"], p["scale"]),
    wo.Threshold(wo.Weibull()): weibull,
    wo.Defective(wo.Weibull()): lambda p: Blend([p["fraction"]], [weibull(p)]),
    wo.GammaFrailty(wo.Weibull()): burr,
    wo.Mixture(wo.Weibull(), wo.Weibull()): lambda p: Blend(
        [p["1.fraction"], 1 - p["1.fraction"]], [weibull(p, "1."), weibull(p, "2.")]
    ),
}


def log_likelihood(model, params, data):
    """Of data without truncation."""
    with np.errstate(all="ignore"):
        law, used = LAWS[model](params), data.count > 0
        lower, upper = data.lower[used], data.upper[used]
        start = np.where(lower > 0, lower, -np.inf)
        terms = np.where(lower == upper, law.logpdf(lower), law.logsf(start))
        inside = np.isfinite(upper) & (lower < upper)
        if inside.any():
            left = np.exp(law.logcdf(upper)) - np.exp(law.logcdf(start))
            right = np.exp(law.logsf(start)) - np.exp(law.logsf(upper))
            terms = np.where(inside, np.log(np.where(law.logsf(upper) > -1, left, right)), terms)
        return float(data.count[used] @ terms)


def climb(model, start, data, steps=2000):
    """The highest log-likelihood that a simplex finds from a start, and where."""
    names, size = list(start), np.array(list(start.values()))

    def cost(factors):
        params = dict(zip(names, size * factors, strict=True))
        if any(not 0 <= value <= 1 for name, value in params.items() if "fraction" in name):
            return np.inf
        return np.nan_to_num(-log_likelihood(model, params, data), nan=np.inf)

    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": steps}
    found = optimize.minimize(cost, np.ones(len(size)), method="Nelder-Mead", options=options)
    return -found.fun, dict(zip(names, size * found.x, strict=True))


def lifetimes(lower, upper=None, count=None):
    """Data with an empty interval row, so that every test of a model shares one compilation."""
    upper, count = lower if upper is None else upper, [1] * len(lower) if count is None else count
    return wo.Lifetimes(lower=[*lower, 0], upper=[*upper, max(lower) or 1], count=[*count, 0])
