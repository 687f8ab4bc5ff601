//! The distributions of one whole number.

use algebra::Expr;
use libm::{exp, floor};
use math::primitive::Primitive::{Log1p, LogNormalCdf, NormalCdf, Sigmoid};
use math::random::{Generator, exponential, log_gamma, uniform};
use math::special::{Tails, beta_tails, gamma_tails};
use rand::RngExt;

use super::Domain::{Count, NonNegative, Positive, Probability, Real, Whole};
use super::continuous::{logit, positive, saturated};
use super::{Bounds, Cdf, Draw, Family, Form, LogTails, Scalar, incomplete};

const fn counts(
    support: fn(&[Expr]) -> Bounds,
    log_density: fn(&Expr, &[Expr]) -> Expr,
    draw: fn(&[f64], &mut Generator) -> f64,
    cdf: Cdf,
) -> Form {
    let draw = Draw::Value(draw);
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
            Cdf::Summed,
        ),
    },
    Family {
        name: "bernoulli_logit",
        parameters: &[("eta", Real)],
        form: counts(
            |_| Bounds::between(0.0, 1.0),
            |x, p| logit_trials(x, &1.0.into(), &p[0]),
            |p, rng| draw_binomial(1.0, sigmoid(p[0]), rng),
            Cdf::Summed,
        ),
    },
    Family {
        name: "binomial",
        parameters: &[("n", Count), ("p", Probability)],
        form: counts(
            up_to_trials,
            |x, p| log_choose(&p[0], x) + trials(x, &p[0], &p[1]),
            |p, rng| draw_binomial(p[0], p[1], rng),
            Cdf::Both(|x, p| successes_tails(x, &p[0], &logit(&p[1])), |x, p| binomial_tails(x, p[0], p[1])),
        ),
    },
    Family {
        name: "binomial_logit",
        parameters: &[("n", Count), ("eta", Real)],
        form: counts(
            up_to_trials,
            |x, p| log_choose(&p[0], x) + logit_trials(x, &p[0], &p[1]),
            |p, rng| draw_binomial(p[0], sigmoid(p[1]), rng),
            Cdf::Both(|x, p| successes_tails(x, &p[0], &p[1]), |x, p| binomial_tails(x, p[0], sigmoid(p[1]))),
        ),
    },
    Family {
        name: "discrete_range",
        parameters: &[("lo", Whole), ("hi", Whole)],
        form: counts(
            |p| Bounds { lower: Some(p[0].clone()), upper: Some(p[1].clone()) },
            |_, p| -(&p[1] - &p[0] + 1.0).log(),
            |p, rng| if p[0] <= p[1] { p[0] + floor(uniform(rng) * (p[1] - p[0] + 1.0)) } else { f64::NAN },
            Cdf::Graph(|x, p| {
                let log_width = (&p[1] - &p[0] + 1.0).log();
                LogTails::new((x - &p[0] + 1.0).log() - &log_width, (&p[1] - x).log() - log_width)
            }),
        ),
    },
    Family {
        name: "poisson",
        parameters: &[("rate", NonNegative)],
        form: counts(
            positive,
            |x, p| x * p[0].log() - &p[0] - log_factorial(x),
            |p, rng| draw_poisson(p[0], rng),
            Cdf::Both(
                |x, p| incomplete::gamma(&(x + 1.0), &p[0].log()).flipped(),
                |x, p| gamma_tails(x + 1.0, p[0]).flipped(),
            ),
        ),
    },
    Family {
        name: "poisson_log",
        parameters: &[("eta", Real)],
        form: counts(
            positive,
            |x, p| x * &p[0] - p[0].exp() - log_factorial(x),
            |p, rng| draw_poisson(exp(p[0]), rng),
            Cdf::Both(
                |x, p| incomplete::gamma(&(x + 1.0), &p[0]).flipped(),
                |x, p| gamma_tails(x + 1.0, exp(p[0])).flipped(),
            ),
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
            Cdf::Both(|x, p| failures_tails(x, &p[0].log(), &p[1]), |x, p| negative_binomial_tails(x, p[0], p[1])),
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
            Cdf::Both(|x, p| failures_tails(x, &p[0], &p[1]), |x, p| negative_binomial_tails(x, exp(p[0]), p[1])),
        ),
    },
    Family {
        name: "neg_binomial",
        parameters: &[("alpha", Positive), ("beta", Positive)],
        form: counts(
            positive,
            |x, p| negative_binomial(x, &(p[0].log() - p[1].log()), &p[0], &(-p[1].log()).softplus()),
            |p, rng| draw_negative_binomial(p[0] / p[1], p[0], rng),
            Cdf::Both(
                |x, p| incomplete::beta(&p[0], &(x + 1.0), &p[1].log()),
                |x, p| negative_binomial_tails(x, p[0] / p[1], p[0]),
            ),
        ),
    },
    Family {
        name: "geometric",
        parameters: &[("p", Probability)],
        form: counts(
            positive,
            |x, p| p[0].log() + x * (1.0 - &p[0]).log(),
            |p, rng| if p[0] > 0.0 { floor(exponential(rng) / -libm::log1p(-p[0])) } else { f64::NAN },
            Cdf::Graph(|x, p| LogTails::of_survival((x + 1.0) * (1.0 - &p[0]).log())),
        ),
    },
    Family {
        name: "beta_binomial",
        parameters: &[("n", Count), ("a", Positive), ("b", Positive)],
        form: counts(
            up_to_trials,
            |x, p| {
                let failures = &p[0] - x;
                log_choose(&p[0], x) + log_rising(&p[1], x) + log_rising(&p[2], &failures)
                    - log_rising(&(&p[1] + &p[2]), &p[0])
            },
            |p, rng| draw_binomial(p[0], sigmoid(log_gamma(p[1], rng) - log_gamma(p[2], rng)), rng),
            Cdf::Summed,
        ),
    },
    Family {
        name: "hypergeometric",
        parameters: &[("n", Count), ("a", Count), ("b", Count)],
        form: counts(
            |p| Bounds { lower: Some((&p[0] - &p[2]).max(&0.0.into())), upper: Some(p[0].min(&p[1])) },
            |x, p| log_choose(&p[1], x) + log_choose(&p[2], &(&p[0] - x)) - log_choose(&(&p[1] + &p[2]), &p[0]),
            |p, rng| {
                let law = rand_distr::Hypergeometric::new((p[1] + p[2]) as u64, p[1] as u64, p[0] as u64);
                law.ok()
                    .filter(|_| p.iter().all(|count| (0.0..1e15).contains(count)))
                    .map_or(f64::NAN, |law| rng.sample(law) as f64)
            },
            Cdf::Summed,
        ),
    },
];

/// `lgamma(base + steps) − lgamma(base)`.
fn log_rising(base: &Expr, steps: &Expr) -> Expr {
    let rising = |steps: &Expr| base.log_rising_excess(steps) + steps * base.log();
    if base.len() == 1 { of_each_count(steps, rising) } else { rising(steps) }
}

/// Where there are no trials the tails are not read, and any shape will do.
fn successes_tails(x: &Expr, trials: &Expr, logit: &Expr) -> LogTails {
    incomplete::beta(&(x + 1.0), &(trials - x).max(&1.0.into()), logit).flipped()
}

fn failures_tails(x: &Expr, log_mean: &Expr, phi: &Expr) -> LogTails {
    incomplete::beta(phi, &(x + 1.0), &(phi.log() - log_mean))
}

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

pub(super) fn log_factorial(x: &Expr) -> Expr {
    of_each_count(x, |x| (x + 1.0).lgamma())
}

pub fn log_choose(n: &Expr, k: &Expr) -> Expr {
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

pub(super) fn draw_binomial(count: f64, chance: f64, rng: &mut Generator) -> f64 {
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
