//! The distributions of one whole number.

use algebra::Expr;
use libm::{exp, floor, log};
use math::primitive::Primitive::{Log1p, LogNormalCdf, NormalCdf, Sigmoid};
use math::random::{Generator, log_gamma, uniform};
use math::special::{Tails, beta_tails, gamma_tails};
use rand::RngExt;

use super::Domain::{Count, NonNegative, Positive, Probability, Real, Whole};
use super::continuous::{positive, saturated};
use super::{Bounds, Cdf, Draw, Family, Form, Scalar};

const fn counts(
    support: fn(&[Expr]) -> Bounds,
    log_density: fn(&Expr, &[Expr]) -> Expr,
    draw: fn(&[f64], &mut Generator) -> f64,
    tails: fn(f64, &[f64]) -> Tails,
) -> Form {
    let draw = Draw::Value(draw);
    let cdf = Cdf::Numeric(tails);
    Form::Scalar(Scalar { discrete: true, support, open: false, log_density, draw, cdf })
}

pub(super) static FAMILIES: &[Family] = &[
    Family {
        name: "bernoulli",
        parameters: &[("p", Probability)],
        form: counts(
            |_| Bounds::between(0.0, 1.0),
            |x, p| match p[0].before(NormalCdf) {
                Some(z) => ((x * 2.0 - 1.0) * z).apply(LogNormalCdf),
                None => trials(x, &1.0.into(), &p[0]),
            },
            |p, rng| draw_binomial(1.0, p[0], rng),
            |x, p| binomial_tails(x, 1.0, p[0]),
        ),
    },
    Family {
        name: "bernoulli_logit",
        parameters: &[("eta", Real)],
        form: counts(
            |_| Bounds::between(0.0, 1.0),
            |x, p| logit_trials(x, &1.0.into(), &p[0]),
            |p, rng| draw_binomial(1.0, sigmoid(p[0]), rng),
            |x, p| binomial_tails(x, 1.0, sigmoid(p[0])),
        ),
    },
    Family {
        name: "binomial",
        parameters: &[("n", Count), ("p", Probability)],
        form: counts(
            up_to_trials,
            |x, p| log_choose(&p[0], x) + trials(x, &p[0], &p[1]),
            |p, rng| draw_binomial(p[0], p[1], rng),
            |x, p| binomial_tails(x, p[0], p[1]),
        ),
    },
    Family {
        name: "binomial_logit",
        parameters: &[("n", Count), ("eta", Real)],
        form: counts(
            up_to_trials,
            |x, p| log_choose(&p[0], x) + logit_trials(x, &p[0], &p[1]),
            |p, rng| draw_binomial(p[0], sigmoid(p[1]), rng),
            |x, p| binomial_tails(x, p[0], sigmoid(p[1])),
        ),
    },
    Family {
        name: "discrete_range",
        parameters: &[("lo", Whole), ("hi", Whole)],
        form: counts(
            |p| Bounds { lower: Some(p[0].clone()), upper: Some(p[1].clone()) },
            |_, p| -(&p[1] - &p[0] + 1.0).log(),
            |p, rng| if p[0] <= p[1] { p[0] + floor(uniform(rng) * (p[1] - p[0] + 1.0)) } else { f64::NAN },
            |x, p| Tails::from_lower(log((x - p[0] + 1.0) / (p[1] - p[0] + 1.0))),
        ),
    },
    Family {
        name: "poisson",
        parameters: &[("rate", NonNegative)],
        form: counts(
            positive,
            |x, p| x * p[0].log() - &p[0] - log_factorial(x),
            |p, rng| draw_poisson(p[0], rng),
            |x, p| gamma_tails(x + 1.0, p[0]).flipped(),
        ),
    },
    Family {
        name: "poisson_log",
        parameters: &[("eta", Real)],
        form: counts(
            positive,
            |x, p| x * &p[0] - p[0].exp() - log_factorial(x),
            |p, rng| draw_poisson(exp(p[0]), rng),
            |x, p| gamma_tails(x + 1.0, exp(p[0])).flipped(),
        ),
    },
    Family {
        name: "neg_binomial_2",
        parameters: &[("mu", NonNegative), ("phi", Positive)],
        form: counts(
            positive,
            |x, p| {
                let phi = saturated(&p[1]);
                // The log of a mean that rests at zero has no slope there, though the density has.
                let log_ratio = match p[0].may_be_zero() {
                    true => (&p[0] / &phi).apply(Log1p),
                    false => (p[0].log() - phi.log()).softplus(),
                };
                negative_binomial(x, &p[0].log(), &phi, &log_ratio)
            },
            |p, rng| draw_negative_binomial(p[0], p[1], rng),
            |x, p| negative_binomial_tails(x, p[0], p[1]),
        ),
    },
    Family {
        name: "neg_binomial_2_log",
        parameters: &[("eta", Real), ("phi", Positive)],
        form: counts(
            positive,
            |x, p| {
                let phi = saturated(&p[1]);
                negative_binomial(x, &p[0], &phi, &(&p[0] - phi.log()).softplus())
            },
            |p, rng| draw_negative_binomial(exp(p[0]), p[1], rng),
            |x, p| negative_binomial_tails(x, exp(p[0]), p[1]),
        ),
    },
];

fn up_to_trials(p: &[Expr]) -> Bounds {
    Bounds { lower: Some(0.0.into()), upper: Some(p[0].clone()) }
}

fn trials(successes: &Expr, count: &Expr, chance: &Expr) -> Expr {
    match chance.before(Sigmoid) {
        Some(logit) if logit.is_continuous() => logit_trials(successes, count, &logit),
        _ => successes * chance.log() + (count - successes) * (1.0 - chance).log(),
    }
}

fn logit_trials(successes: &Expr, count: &Expr, logit: &Expr) -> Expr {
    if logit.may_be_infinite() {
        return -(successes * (-logit).softplus() + (count - successes) * logit.softplus());
    }
    successes * logit - count * logit.softplus()
}

fn log_factorial(x: &Expr) -> Expr {
    of_each_count(x, |x| (x + 1.0).lgamma())
}

fn log_choose(n: &Expr, k: &Expr) -> Expr {
    log_factorial(n) - log_factorial(k) - log_factorial(&(n - k))
}

/// A function of counts, worked out once for each count where there are many more rows than counts.
fn of_each_count(x: &Expr, function: impl Fn(&Expr) -> Expr) -> Expr {
    let range = x.range();
    if !range.whole || range.low < 0.0 || 2.0 * range.high >= x.len() as f64 {
        return function(x);
    }
    let table = function(&Expr::constant((0..=range.high as u32).map(f64::from).collect()));
    table.lookup(x, 1, vec![0; x.len()].into())
}

/// `log_ratio` is `log(1 + mean / phi)`.
fn negative_binomial(x: &Expr, log_mean: &Expr, phi: &Expr, log_ratio: &Expr) -> Expr {
    let rising = |x: &Expr| phi.log_rising_excess(x);
    let rising = if phi.len() == 1 { of_each_count(x, rising) } else { rising(x) };
    rising - log_factorial(x) + x * (log_mean - log_ratio) - phi * log_ratio
}

fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + exp(-x))
}

fn draw_binomial(count: f64, chance: f64, rng: &mut Generator) -> f64 {
    let binomial = rand_distr::Binomial::new(count as u64, chance).ok().filter(|_| (0.0..1e18).contains(&count));
    binomial.map_or(f64::NAN, |binomial| rng.sample(binomial) as f64)
}

fn draw_poisson(rate: f64, rng: &mut Generator) -> f64 {
    match rand_distr::Poisson::new(rate) {
        Ok(poisson) => rng.sample(poisson),
        // Zero, or so large that the noise is lost in rounding.
        Err(_) if rate >= 0.0 => floor(rate),
        Err(_) => f64::NAN,
    }
}

fn draw_negative_binomial(mean: f64, phi: f64, rng: &mut Generator) -> f64 {
    draw_poisson(mean / phi * exp(log_gamma(phi, rng)), rng)
}

fn binomial_tails(x: f64, count: f64, chance: f64) -> Tails {
    beta_tails(count - x, x + 1.0, 1.0 - chance, chance)
}

fn negative_binomial_tails(x: f64, mean: f64, phi: f64) -> Tails {
    beta_tails(phi, x + 1.0, phi / (phi + mean), mean / (phi + mean))
}
