"""Write distributions.json from SciPy: for each law, its log density and its CDF at some points.

A new distribution needs one line in LAWS. Run it from anywhere, with NumPy and SciPy.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, softmax

WEIGHTS = np.array([2, 5, 3])


def ordinal(noise: Any) -> Any:
    return stats.rv_discrete(values=([1, 2, 3, 4], np.diff(noise.cdf([-np.inf, -1, 0.5, 2, np.inf]))))


# As a model writes it, the same in SciPy, and bounds to try it truncated to.
LAWS: list[tuple[str, Any, tuple[float, float]]] = [
    ("normal(1, 2)", stats.norm(1, 2), (21, 23)),
    ("student_t(3, -1, 0.5)", stats.t(3, -1, 0.5), (-0.5, np.inf)),
    ("cauchy(2, 3)", stats.cauchy(2, 3), (-30, 1)),
    ("logistic(-1, 0.7)", stats.logistic(-1, 0.7), (-np.inf, -6)),
    ("double_exponential(1, 2)", stats.laplace(1, 2), (0, 7)),
    ("half_normal(3)", stats.halfnorm(0, 3), (1, 2)),
    ("half_cauchy(2)", stats.halfcauchy(0, 2), (-1, 10)),
    ("exponential(4)", stats.expon(0, 1 / 4), (3, np.inf)),
    ("lognormal(0.5, 0.8)", stats.lognorm(0.8, 0, np.exp(0.5)), (1, 4)),
    ("gamma(0.3, 2)", stats.gamma(0.3, 0, 1 / 2), (4, np.inf)),
    ("gamma(7, 0.5)", stats.gamma(7, 0, 2), (-np.inf, 5)),
    ("inv_gamma(3, 2)", stats.invgamma(3, 0, 2), (0.5, 3)),
    ("weibull(1.7, 3)", stats.weibull_min(1.7, 0, 3), (2, 9)),
    ("uniform(-2, 5)", stats.uniform(-2, 7), (0, 9)),
    ("beta(0.6, 2.5)", stats.beta(0.6, 2.5), (0.3, 0.9)),
    ("bernoulli(0.3)", stats.bernoulli(0.3), (0, 3)),
    ("bernoulli_logit(0.8)", stats.bernoulli(expit(0.8)), (-1, 1)),
    ("categorical([2, 5, 3])", stats.rv_discrete(values=([1, 2, 3], WEIGHTS / 10)), (2, np.inf)),
    ("categorical_logit([2, 5, 3] / 4)", stats.rv_discrete(values=([1, 2, 3], softmax(WEIGHTS / 4))), (1, 2)),
    ("discrete_range(-3, 60)", stats.randint(-3, 61), (0, 9)),
    ("binomial(12, 0.35)", stats.binom(12, 0.35), (9, np.inf)),
    ("binomial_logit(900, -1)", stats.binom(900, expit(-1)), (230, 250)),
    ("poisson(3.5)", stats.poisson(3.5), (1, np.inf)),
    ("poisson_log(6)", stats.poisson(np.exp(6)), (-np.inf, 390)),
    ("neg_binomial_2(6, 1.5)", stats.nbinom(1.5, 1.5 / 7.5), (2, 30)),
    ("neg_binomial_2_log(1, 4)", stats.nbinom(4, 4 / (4 + np.e)), (1, np.inf)),
    ("beta_proportion(0.3, 9)", stats.beta(2.7, 6.3), (0.5, 0.8)),
    ("chi_square(5)", stats.chi2(5), (9, np.inf)),
    ("gumbel(1, 2)", stats.gumbel_r(1, 2), (-3, 0)),
    ("pareto(2, 3.5)", stats.pareto(3.5, 0, 2), (3, 20)),
    ("skew_normal(1, 2, -4)", stats.skewnorm(-4, 1, 2), (-2, 1.5)),
    ("von_mises(1, 2.5)", stats.vonmises(2.5, 1), (-1, 0.5)),
    ("neg_binomial(3, 0.5)", stats.nbinom(3, 1 / 3), (4, np.inf)),
    ("geometric(0.2)", stats.geom(0.2, -1), (2, 15)),
    ("beta_binomial(20, 1.5, 4)", stats.betabinom(20, 1.5, 4), (3, 12)),
    ("hypergeometric(12, 15, 9)", stats.hypergeom(24, 15, 12), (7, np.inf)),
    ("ordered_logistic(0.4, [-1, 0.5, 2])", ordinal(stats.logistic(0.4)), (2, np.inf)),
    ("ordered_probit(0.4, [-1, 0.5, 2])", ordinal(stats.norm(0.4)), (1, 3)),
]
# The tails are tried where each has these masses.
MASSES = [1e-12, 1e-4, 0.3]


def describe(text: str, law: Any, low: float, high: float) -> dict[str, Any]:
    discrete = hasattr(law, "logpmf")
    above, beyond = law.sf(low - discrete), law.sf(high)
    points = np.unique(law.isf(above - (above - beyond) * np.arange(1, 20) / 20))
    log_density = (law.logpmf if discrete else law.logpdf)(points) - np.log(above - beyond)
    bounds = ", ".join(f"{end:g}" if np.isfinite(end) else "" for end in (low, high))
    return {
        "law": text if bounds == ", " else f"{text} T[{bounds}]",
        "cdf": np.column_stack([points, (above - law.sf(points)) / (above - beyond)]).tolist(),
        "discrete": discrete,
        "log_density": float(log_density.sum()),
        "tails": {} if bounds != ", " else tails(law),
    }


def tails(law: Any) -> dict[str, list[list[float]]]:
    """Each side's log mass, at points on that side. A point that a double cannot tell from an end is left out."""
    is_angle = getattr(law, "dist", None) is not None and law.dist.name == "vonmises"
    low, high = law.mean() + np.array([-np.pi, np.pi]) if is_angle else law.support()
    below = [[float(x), float(law.logcdf(x))] for x in law.ppf(MASSES) if not 0 < x - low < 1e-6 * abs(low)]
    above = [[float(x), float(law.logsf(x))] for x in law.isf(MASSES) if high - x > 1e-6]
    return {"lcdf": below, "lccdf": above}


if __name__ == "__main__":
    rows = [describe(text, law, *ends) for text, law, kept in LAWS for ends in ((-np.inf, np.inf), kept)]
    Path(__file__).with_suffix(".json").write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
