"""Writes modes.json: exact means for the models in tests/modes, by quadrature or enumeration."""

import json
from pathlib import Path

import numpy as np
from scipy import special, stats

normal = stats.norm.logpdf


def grid(*axes):
    """The midpoints of so many cells between two ends, on each axis."""
    points = [low + (np.arange(count) + 0.5) * (high - low) / count for low, high, count in axes]
    return np.meshgrid(*points, indexing="ij", sparse=True)


def means(log_density, **quantities):
    weights = special.softmax(log_density)
    return {name: round(float(np.sum(weights * value)), 6) for name, value in quantities.items()}


def mix(weight, first, second):
    return np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second)


def answers():
    (x,) = grid((-50, 50, 1_000_000))
    yield (
        "unequal_weights",
        means(normal(x, 0, 10) + mix(0.01, normal(x, -6, 0.5), normal(x, 4, 0.5)), x=x, light=x < 0),
    )
    yield "unequal_widths", means(normal(x, 0, 10) + mix(0.5, normal(x, -8, 0.01), normal(x, 5, 2)), x=x, narrow=x < -7)
    yield "needle", means(mix(0.3, normal(x, 31.7, 0.04), normal(x, -10, 3)), x=x, needle=x > 30)

    ups = np.arange(17)
    yield "magnet", means(stats.binom.logpmf(ups, 16, 0.52) + 0.4 * (ups - 8) ** 2, up=ups > 8, **{"z[1]": ups / 16})

    centres, k = np.array([-4, 0, 5]), np.arange(1, 4)
    evidence = np.log([0.05, 0.25, 0.7]) + normal(0.5, centres, np.hypot([0.2, 1, 0.5], 4))
    yield "rival_models", means(evidence, first=k == 1, second=k == 2, **{"x[2]": centres})

    m, log_s = grid((-30, 30, 12_000), (-3.5, 0.5, 200))
    fit = sum(stats.cauchy.logpdf(y, m, np.exp(log_s)) for y in [-8.1, -7.9, -8.3, 9, 9.2, 8.7])
    yield "outliers", means(normal(m, 2, 6) + normal(log_s, -1.5, 0.3) + fit, m=m, s=np.exp(log_s), high=m > 0)

    f, size = grid((0, 2.5, 20_000), (-2, 3, 400))
    readings = zip([1, 2.01, 2.98, 4.02, 5, 5.99, 7.02, 8], [-0.3, -0.8, 0.8, 0.3, -1, 0.3, 0.8, -0.8])
    fit = sum(normal(y, size * np.cos(2 * np.pi * f * t), 0.2) for t, y in readings)
    yield "aliases", means(normal(size, 1, 0.5) + fit, f=f, size=size, lowest=f < 0.5)

    a, b = grid((-7, 7, 3000), (-10, 10, 3000))
    yield "branches", means(normal(a, 0.4, 1) + normal(b, 0.2, 1.5) + normal(3, a * b, 0.15), a=a, b=b, positive=a > 0)

    east, north = grid((-2, 2, 1000), (-6, 6, 3000))
    fit = normal(5, np.hypot(east + 3, north), 0.05) + normal(5.5, np.hypot(east - 3, north), 0.05)
    yield "beacons", means(normal(east, 0, 5) + normal(north, 2, 5) + fit, east=east, above=north > 0)

    a, b = grid((-9, 9, 1200), (-9.01, 9, 1201))
    prior = normal(a, 0, 5) + normal(b, 0, 5)
    data = [-3.2, -2.9, -3.5, -2.4, -3, 2.1, 2.8, 3.3, 2.6, 3.1, 2.2, 3.6]
    fit = sum(mix(0.4, normal(y, a, 0.6), normal(y, b, 0.6)) for y in data)
    yield "lopsided_mixture", means(prior + fit, first_is_low=a < b, **{"m[1]": a})
    data = [-5.1, -4.8, -5.3, -4.9, 0.2, -0.1, 0.1, 4.9, 5.2, 5, 5.1]
    fit = sum(mix(0.5, normal(y, a, 1), normal(y, b, 1)) for y in data)
    aligned = {"m[1]": a, "m_aligned[1]": np.minimum(a, b)}
    yield "too_few_components", means(prior + fit, first_is_low=a < b, middle_goes_up=a + b < 0, **aligned)

    n = np.arange(1, 401)
    fit = stats.nbinom.logpmf(600, 2, 1 / (1 + 4 * n))
    yield "far_counts", means(mix(0.2, normal(n, 30, 2), normal(n, 300, 5)) + fit, few=n < 100, rate=602 / (1 + 4 * n))

    centres, widths = np.array([2, -2]), np.array([0.3, 1.2])
    evidence = np.log([0.6, 0.4]) + 12 * normal(centres, 0, np.hypot(widths, 4))
    yield "shells", means(evidence, tight=centres > 0, **{"x[1]": centres * 16 / (16 + widths**2)})

    # Given the other two, the size is normal, and is integrated out.
    f, sigma = grid((0, 3, 30_000), (0, 4, 400))
    t = np.array([0.4, 1.7, 2.1, 3.9, 4.3, 5.8, 7.2, 7.7, 9.1, 10.6, 11.2, 12.9, 13.3, 14.8])
    y = np.array([-1.6, -0.7, 0.2, -0.2, 0.4, 1.1, 1.2, -1.9, -1.9, -1.8, -0.6, 0.2, 0.3, -0.7])
    waves = np.cos(2 * np.pi * f * t)
    precision = (waves**2).sum(axis=1, keepdims=True) / sigma**2 + 1 / 4
    size = (waves @ y)[:, None] / sigma**2 / precision
    fit = 0.5 * (precision * size**2 - y @ y / sigma**2 - np.log(precision)) - len(y) * np.log(sigma)
    yield "sinusoid", means(normal(sigma, 0, 1) + fit, f=f, size=size, sigma=sigma, elsewhere=(f < 1.35) | (f > 1.39))


Path(__file__).with_suffix(".json").write_text(json.dumps(dict(answers()), indent=1) + "\n")
