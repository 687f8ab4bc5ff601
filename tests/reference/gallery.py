"""Write gallery.json: the answers for the models in models/, worked out without any Markov chain.

Each posterior is reduced by conjugacy or enumeration to a few dimensions, which go on a fine grid. Independent
draws from that then give the marginals, to far better than the tests can resolve. Run it from anywhere, with NumPy.
"""

import csv
import itertools
import json
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
MODELS = HERE.parent.parent / "models"
DRAWS = 4_000_000
RNG = np.random.default_rng(1)

Array = NDArray[Any]
Draws = dict[str, Array]


def column(model: str, name: str) -> list[str]:
    with (MODELS / f"{model}.csv").open() as file:
        return [row[name] for row in csv.DictReader(file)]


def numbers(model: str, name: str) -> Array:
    return np.array([float(cell.replace("NA", "") or "nan") for cell in column(model, name)])


def log_normal(x: Array | float, mean: Array | float, sd: Array | float) -> Array:
    return np.asarray(-0.5 * ((x - mean) / sd) ** 2 - np.log(sd))


def choose(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max()).ravel()
    return RNG.choice(weights.size, DRAWS, p=weights / weights.sum())


def on_grid(log_density: Callable[..., Array], cells: int, *ranges: tuple[float, float]) -> list[Array]:
    """Draws from a density that is taken as constant on each cell."""
    widths = [(high - low) / cells for low, high in ranges]
    axes = [low + width * (np.arange(cells) + 0.5) for (low, _), width in zip(ranges, widths, strict=True)]
    grid = np.meshgrid(*axes, indexing="ij")
    cell = choose(log_density(*grid))
    return [
        axis.ravel()[cell] + width * RNG.uniform(-0.5, 0.5, DRAWS) for axis, width in zip(grid, widths, strict=True)
    ]


def neal() -> Draws:
    x1 = RNG.normal(size=DRAWS)
    flips = {f"y[{i}]": RNG.binomial(1, 1 / (1 + np.exp(x1))) for i in (1, 20)}
    return {"x1": x1, **flips, "x2": RNG.normal(x1, 0.04)}


def mixture24() -> Draws:
    centre = np.array(json.loads((MODELS / "mixture24.json").read_text())["centre"])
    k = choose(np.log([0.15, 0.3, 0.3, 0.25]))
    return {"k": k + 1} | {f"x[{d}]": RNG.normal(centre[k, d - 1], 3**0.5) for d in (1, 12, 24)}


def two_roots() -> Draws:
    (x,) = on_grid(lambda x: log_normal(x, 0.3, 1) + log_normal(2, x**2, 0.1), 20_000, (-2, 2))
    return {"x": x, "positive": (x > 0) * 1}


def regression() -> Draws:
    dose, growth = numbers("regression", "dose"), numbers("regression", "growth")
    design = np.column_stack([np.ones_like(dose), dose])
    fitted, residual = np.linalg.lstsq(design, growth)[:2]
    sigma = np.sqrt(residual[0] / RNG.chisquare(len(dose) - 3, DRAWS))
    intercept, slope = (
        fitted + sigma[:, None] * RNG.multivariate_normal([0, 0], np.linalg.inv(design.T @ design), DRAWS)
    ).T
    return {
        "intercept": intercept,
        "slope": slope,
        "sigma": sigma,
        "predicted": RNG.normal(intercept + 12 * slope, sigma),
    }


def logistic() -> Draws:
    def log_density(a: Array, b: Array) -> Array:
        rows = zip(numbers("logistic", "hours"), numbers("logistic", "passed"), strict=True)
        return np.asarray(
            log_normal(a, 0, 5)
            + log_normal(b, 0, 2)
            + sum(y * (a + b * x) - np.logaddexp(0, a + b * x) for x, y in rows)
        )

    intercept, slope = on_grid(log_density, 1500, (-16, 3), (-0.5, 3.5))
    return {"intercept": intercept, "slope": slope}


def hierarchy() -> Draws:
    farm, yields = np.array(column("hierarchy", "farm")), numbers("hierarchy", "yield")
    groups = [yields[farm == name] for name in sorted(set(farm))]

    def log_density(mu: Array, tau: Array, sigma: Array) -> Array:
        total = log_normal(mu, 5, 5) + log_normal(tau, 0, 2) + log_normal(sigma, 0, 2)
        for group in groups:
            total -= (len(group) - 1) * np.log(sigma) + len(group) * group.var() / (2 * sigma**2)
            total += log_normal(group.mean(), mu, np.sqrt(tau**2 + sigma**2 / len(group)))
        return total

    mu, tau, sigma = on_grid(log_density, 260, (0, 12), (0, 7), (0.4, 2.6))
    precision = 1 / tau**2 + len(groups[3]) / sigma**2
    effect = RNG.normal((mu / tau**2 + groups[3].sum() / sigma**2) / precision, precision**-0.5)
    return {"mu": mu, "effect[4]": effect, "tau": tau, "sigma": sigma}


def clusters() -> Draws:
    y = numbers("clusters", "y")

    def sides(value: float, low: Array, high: Array, share: Array) -> tuple[Array, Array]:
        return np.log(share) + log_normal(value, low, 1), np.log1p(-share) + log_normal(value, high, 1)

    def log_density(low: Array, high: Array, share: Array) -> Array:
        prior = log_normal(low, 0, 5) + log_normal(high, 0, 5) + np.log(share * (1 - share))
        return np.asarray(prior + sum(np.logaddexp(*sides(value, low, high, share)) for value in y))

    low, high, share = on_grid(log_density, 200, (-3.5, 0.2), (0.4, 3.6), (0, 1))
    doubtful = int(np.abs(y - 0.2).argmin())
    first, second = sides(y[doubtful], low, high, share)
    label = 1 + RNG.binomial(1, 1 / (1 + np.exp(first - second)))
    return {"share": share, f"z[{doubtful + 1}]": label, "mu[1]": low, "mu[2]": high}


def changepoint() -> Draws:
    count = numbers("changepoint", "count")
    weeks, before = np.arange(len(count)), np.concatenate([[0], count.cumsum()[:-1]])
    shapes, rates = [2 + before, 2 + count.sum() - before], [0.5 + weeks, 0.5 + len(count) - weeks]
    log_gamma = np.concatenate([[0, 0], np.log(np.arange(1, count.sum() + 3)).cumsum()])
    switch = choose(
        np.sum([log_gamma[a.astype(int)] - a * np.log(b) for a, b in zip(shapes, rates, strict=True)], axis=0)
    )
    early, late = (RNG.gamma(a[switch], 1 / b[switch]) for a, b in zip(shapes, rates, strict=True))
    return {"switch": switch + 1, "early": early, "late": late}


def selection() -> Draws:
    data = json.loads((MODELS / "selection.json").read_text())
    design, y = np.array(data["X"]), np.array(data["y"])
    subsets = np.array(list(itertools.product((0, 1), repeat=data["P"])))
    covariances = np.array([np.linalg.inv((design * s).T @ (design * s) + np.eye(len(s))) for s in subsets])
    scores = subsets * (y @ design)
    means = np.einsum("sij,sj->si", covariances, scores)
    chosen = choose(
        subsets.sum(axis=1) * np.log(3 / 7) + (np.linalg.slogdet(covariances)[1] + (means * scores).sum(axis=1)) / 2
    )
    beta = {
        f"beta[{j + 1}]": subsets[chosen, j] * RNG.normal(means[chosen, j], covariances[chosen, j, j] ** 0.5)
        for j in (2, 0)
    }
    return {"included[3]": subsets[chosen, 2], **beta, "included[2]": subsets[chosen, 1]}


def hidden_markov() -> Draws:
    y = numbers("hidden_markov", "y")

    def forward(first: Array, second: Array) -> tuple[Array, Array]:
        low, high = (np.full(first.shape, np.exp(log_normal(y[0], level, 1))) for level in (0, 2))
        for value in y[1:]:
            low, high = low * first + high * (1 - second), low * (1 - first) + high * second
            low, high = low * np.exp(log_normal(value, 0, 1)), high * np.exp(log_normal(value, 2, 1))
        return low, high

    first, second = on_grid(lambda a, b: 3 * np.log(a * b) + np.log(sum(forward(a, b))), 1000, (0, 1), (0, 1))
    low, high = forward(first, second)
    return {"stay[1]": first, "stay[2]": second, f"state[{len(y)}]": 1 + RNG.binomial(1, high / (low + high))}


def missing() -> Draws:
    height, weight = numbers("missing", "height") - 170, numbers("missing", "weight") - 70

    def log_density(slope: Array) -> Array:
        rows = [(h, w) for h, w in zip(height, weight, strict=True) if not np.isnan(w)]
        terms = (
            log_normal(w, 0, np.hypot(6, 10 * slope)) if np.isnan(h) else log_normal(w, slope * h, 6) for h, w in rows
        )
        return np.asarray(log_normal(slope, 0, 2) + sum(terms))

    (slope,) = on_grid(log_density, 20_000, (-2, 3))
    precision = 1 / 100 + slope**2 / 36
    imputed = RNG.normal(170 + slope * weight[2] / 36 / precision, precision**-0.5)
    return {"slope": slope, "weight[6]": RNG.normal(70 + slope * height[5], 6), "height[3]": imputed}


def survival() -> Draws:
    def log_density(shape: Array, base: Array, effect: Array) -> Array:
        total = log_normal(np.log(shape), 0, 0.5) - np.log(shape) + log_normal(base, 2, 1) + log_normal(effect, 0, 1)
        rows = zip(*(numbers("survival", name) for name in ("treated", "followed", "months")), strict=True)
        for treated, followed, months in rows:
            log_hazard = shape * (np.log(followed if np.isnan(months) else months) - base - effect * treated)
            total = total - np.exp(log_hazard) + (0 if np.isnan(months) else np.log(shape) + log_hazard)
        return np.asarray(total)

    shape, base, effect = on_grid(log_density, 160, (0.5, 2.8), (1.4, 3.4), (-0.8, 2.2))
    return {"base": base, "effect": effect, "shape": shape}


def ordinal() -> Draws:
    def log_density(slope: Array, first: Array, gap: Array) -> Array:
        total = log_normal(slope, 0, 1) + log_normal(first, 0, 3) + log_normal(first + gap, 0, 3)
        rows = Counter(zip(numbers("ordinal", "dose"), column("ordinal", "relief"), strict=True))
        for (dose, relief), count in rows.items():
            none, some = (1 / (1 + np.exp(slope * dose - cut)) for cut in (first, first + gap))
            total = total + count * np.log({"none": none, "some": some - none, "full": 1 - some}[relief])
        return np.asarray(total)

    slope, first, gap = on_grid(log_density, 160, (-0.5, 2.2), (-2.2, 2.8), (0.3, 3.6))
    return {"slope": slope, "cut[1]": first, "cut[2]": first + gap}


def slopes() -> Draws:
    """The years are balanced, so a plot's fitted level and trend have independent errors. The effects integrate out."""
    growth, year = numbers("slopes", "growth").reshape(-1, 5), np.arange(-2, 3)
    levels, trends = growth.mean(axis=1), growth @ year / 10

    def log_density(first: Array, second: Array, correlation: Array) -> Array:
        a, b, cross = first**2 + 0.25 / 5, second**2 + 0.25 / 10, first * second * correlation
        determinant = a * b - cross**2
        distance = (b * (levels @ levels) - 2 * cross * (levels @ trends) + a * (trends @ trends)) / determinant
        prior = log_normal(first, 0, 1) + log_normal(second, 0, 1) + np.log(1 - correlation**2)
        return np.asarray(prior - 0.5 * (distance + len(levels) * np.log(determinant)))

    first, second, correlation = on_grid(log_density, 240, (0.2, 3), (0.1, 2), (-1, 1))
    return {"spread[1]": first, "spread[2]": second, "correlation": correlation}


def curve() -> Draws:
    x, y = numbers("curve", "x"), numbers("curve", "y")

    def log_density(height: Array, width: Array, noise: Array) -> Array:
        total = log_normal(height, 0, 0.5) + log_normal(width, 0.5, 0.5) + log_normal(np.exp(noise), 0, 0.5) + noise
        for at, log_width in enumerate(width[0, :, 0]):
            values, vectors = np.linalg.eigh(np.exp(-0.5 * np.subtract.outer(x, x) ** 2 / np.exp(2 * log_width)))
            for value, projection in zip(values.clip(0), vectors.T @ y, strict=True):
                spread = np.sqrt(value * np.exp(2 * height[:, at]) + np.exp(2 * noise[:, at]))
                total[:, at] += log_normal(projection, 0, spread)
        return total

    logs = on_grid(log_density, 160, (-2, 2), (-1.5, 2), (-2.2, 0))
    return dict(zip(("height", "width", "noise"), np.exp(logs), strict=True))


def dose() -> Draws:
    def log_density(uptake: Array, clearance: Array, noise: Array) -> Array:
        into, out, spread = np.exp(uptake), np.exp(clearance), np.exp(noise)
        total = log_normal(uptake, 0, 0.5) + log_normal(clearance, -1, 0.5) + log_normal(spread, 0, 0.3) + noise
        for time, level in zip(numbers("dose", "hours"), numbers("dose", "level"), strict=True):
            amount = 10 * into / (into - out) * (np.exp(-out * time) - np.exp(-into * time))
            total += log_normal(np.log(level), np.log(amount), spread)
        return total

    logs = on_grid(log_density, 200, (-0.8, 1.6), (-1.9, -0.9), (-3.4, 0))
    return dict(zip(("uptake", "clearance", "noise"), np.exp(logs), strict=True))


def answers(draws: Draws) -> dict[str, Any]:
    """Each marginal, and the correlation of the first two variables."""
    marginals = {}
    for name, values in draws.items():
        points = np.unique(np.quantile(values, np.arange(1, 20) / 20, method="lower").round(4))
        cdf = [[float(point), round(float(np.mean(values <= point)), 5)] for point in points]
        marginals[name] = {"mean": round(float(values.mean()), 5), "sd": round(float(values.std()), 5), "cdf": cdf}
    first, second, *_ = draws
    return {
        "marginals": marginals,
        "pair": [first, second],
        "correlation": round(np.corrcoef(draws[first], draws[second])[0, 1], 5),
    }


if __name__ == "__main__":
    GALLERY = (
        neal,
        mixture24,
        two_roots,
        regression,
        logistic,
        hierarchy,
        clusters,
        changepoint,
        selection,
        hidden_markov,
        missing,
        survival,
        ordinal,
        slopes,
        curve,
        dose,
    )
    lines = [f'"{model.__name__}": {json.dumps(answers(model()))}' for model in GALLERY]
    (HERE / "gallery.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
