//! The distributions of one real number.

use std::f64::consts::{FRAC_2_PI, LN_2, PI};

use algebra::Expr;
use libm::{exp, log, pow, sqrt, tan};
use math::primitive::Primitive::{Abs, CauchyCdf, Log1mExp, Log1pSquare, LogNormalCdf, NormalLogOdds, Sqrt};
use math::random::{exponential, log_gamma, normal, uniform};
use math::special::{LOG_SQRT_TAU, Tails, beta_tails, gamma_tails};

use super::Domain::{Positive, Real};
use super::{Bounds, Cdf, Draw, Family, Form, LogTails, Scalar};

pub(super) static FAMILIES: &[Family] = &[
    Family { name: "flat", parameters: &[], form: Form::Flat },
    Family {
        name: "normal",
        parameters: &[("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| normal_density(&(x - &p[0]), &p[1]),
            draw: Draw::Value(|p, rng| p[0] + p[1] * normal(rng)),
            cdf: Cdf::Graph(|x, p| normal_tails(standardise(x, p))),
        }),
    },
    Family {
        name: "student_t",
        parameters: &[("nu", Positive), ("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| {
                let nu = saturated(&p[0]);
                let half = &nu * 0.5;
                let kernel = ((x - &p[1]) * (1.0 / &p[2] / nu.apply(Sqrt))).apply(Log1pSquare);
                half.log_rising_excess(&0.5.into()) - (p[2].log() + LOG_SQRT_TAU) - (half + 0.5) * kernel
            },
            draw: Draw::Value(|p, rng| p[1] + p[2] * normal(rng) * sqrt(p[0] / 2.0 / exp(log_gamma(p[0] / 2.0, rng)))),
            cdf: Cdf::Numeric(|x, p| {
                let z = (x - p[1]) / p[2];
                let both = beta_tails(p[0] / 2.0, 0.5, 1.0 / (1.0 + z * z / p[0]), 1.0 / (1.0 + p[0] / (z * z)));
                beyond(z, both.lower - LN_2)
            }),
        }),
    },
    Family {
        name: "cauchy",
        parameters: &[("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| -standardise(x, p).apply(Log1pSquare) - (p[1].log() + log(PI)),
            draw: Draw::Value(|p, rng| p[0] + p[1] * tan(PI * (uniform(rng) - 0.5))),
            cdf: Cdf::Graph(|x, p| symmetric(standardise(x, p), |z| z.apply(CauchyCdf).log())),
        }),
    },
    Family {
        name: "logistic",
        parameters: &[("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| standardise(x, p) - standardise(x, p).softplus() * 2.0 - p[1].log(),
            draw: Draw::Value(|p, rng| p[0] + p[1] * log(exponential(rng) / exponential(rng))),
            cdf: Cdf::Graph(|x, p| LogTails {
                log_odds: standardise(x, p),
                ..symmetric(standardise(x, p), |z| -(-z).softplus())
            }),
        }),
    },
    Family {
        name: "double_exponential",
        parameters: &[("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| -((x - &p[0]).apply(Abs) / &p[1]) - (p[1].log() + LN_2),
            draw: Draw::Value(|p, rng| p[0] + p[1] * (exponential(rng) - exponential(rng))),
            cdf: Cdf::Numeric(|x, p| beyond(x - p[0], -(x - p[0]).abs() / p[1] - LN_2)),
        }),
    },
    Family {
        name: "half_normal",
        parameters: &[("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: false,
            log_density: |x, p| normal_density(x, &p[0]) + LN_2,
            draw: Draw::Value(|p, rng| p[0] * normal(rng).abs()),
            cdf: Cdf::Numeric(|x, p| gamma_tails(0.5, 0.5 * (x / p[0]) * (x / p[0]))),
        }),
    },
    Family {
        name: "half_cauchy",
        parameters: &[("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: false,
            log_density: |x, p| -(x / &p[0]).apply(Log1pSquare) - (p[0].log() - log(FRAC_2_PI)),
            draw: Draw::Value(|p, rng| p[0] * tan(PI / 2.0 * uniform(rng))),
            cdf: Cdf::Numeric(|x, p| Tails {
                lower: log(FRAC_2_PI * libm::atan2(x, p[0])),
                upper: log(FRAC_2_PI * libm::atan2(p[0], x)),
            }),
        }),
    },
    Family {
        name: "exponential",
        parameters: &[("rate", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: false,
            log_density: |x, p| p[0].log() - x * &p[0],
            draw: Draw::Value(|p, rng| exponential(rng) / p[0]),
            cdf: Cdf::Graph(|x, p| from_survival(-(x * &p[0]))),
        }),
    },
    Family {
        name: "lognormal",
        parameters: &[("mu", Real), ("sigma", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: |x, p| normal_density(&(x.log() - &p[0]), &p[1]) - x.log(),
            draw: Draw::Free(|p, rng| p[0] + p[1] * normal(rng)),
            cdf: Cdf::Graph(|x, p| normal_tails(standardise(&x.log(), p))),
        }),
    },
    Family {
        name: "gamma",
        parameters: &[("shape", Positive), ("rate", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: |x, p| &p[0] * p[1].log() - p[0].lgamma() + (&p[0] - 1.0) * x.log() - x * &p[1],
            draw: Draw::Free(|p, rng| log_gamma(p[0], rng) - log(p[1])),
            cdf: Cdf::Numeric(|x, p| gamma_tails(p[0], x * p[1])),
        }),
    },
    Family {
        name: "inv_gamma",
        parameters: &[("shape", Positive), ("scale", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: |x, p| &p[0] * p[1].log() - p[0].lgamma() - (&p[0] + 1.0) * x.log() - &p[1] / x,
            draw: Draw::Free(|p, rng| log(p[1]) - log_gamma(p[0], rng)),
            cdf: Cdf::Numeric(|x, p| gamma_tails(p[0], p[1] / x).flipped()),
        }),
    },
    Family {
        name: "weibull",
        parameters: &[("shape", Positive), ("scale", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: |x, p| p[0].log() - x.log() + log_hazard(x, p) - log_hazard(x, p).exp(),
            draw: Draw::Value(|p, rng| p[1] * pow(exponential(rng), 1.0 / p[0])),
            cdf: Cdf::Graph(|x, p| from_survival(-log_hazard(x, p).exp())),
        }),
    },
    Family {
        name: "uniform",
        parameters: &[("lo", Real), ("hi", Real)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |p| Bounds { lower: Some(p[0].clone()), upper: Some(p[1].clone()) },
            open: false,
            log_density: |_, p| -(&p[1] - &p[0]).log(),
            draw: Draw::Value(|p, rng| p[0] + (p[1] - p[0]) * uniform(rng)),
            cdf: Cdf::Numeric(|x, p| Tails::from_lower(log((x - p[0]) / (p[1] - p[0])))),
        }),
    },
    Family {
        name: "beta",
        parameters: &[("a", Positive), ("b", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |_| Bounds::between(0.0, 1.0),
            open: true,
            log_density: |x, p| {
                let normaliser = (&p[0] + &p[1]).lgamma() - p[0].lgamma() - p[1].lgamma();
                normaliser + (&p[0] - 1.0) * x.log() + (&p[1] - 1.0) * (1.0 - x).log()
            },
            draw: Draw::Free(|p, rng| log_gamma(p[0], rng) - log_gamma(p[1], rng)),
            cdf: Cdf::Numeric(|x, p| beta_tails(p[0], p[1], x, 1.0 - x)),
        }),
    },
];

fn real(_: &[Expr]) -> Bounds {
    Bounds::default()
}

pub(super) fn positive(_: &[Expr]) -> Bounds {
    Bounds { lower: Some(0.0.into()), upper: None }
}

fn standardise(x: &Expr, location_and_scale: &[Expr]) -> Expr {
    (x - &location_and_scale[0]) / &location_and_scale[1]
}

/// The square stays apart from the scale, so that a sum of squares can be collapsed.
fn normal_density(deviation: &Expr, sigma: &Expr) -> Expr {
    deviation.square() / sigma.square() * -0.5 - (sigma.log() + LOG_SQRT_TAU)
}

/// The log of a Weibull law's cumulative hazard.
fn log_hazard(x: &Expr, p: &[Expr]) -> Expr {
    &p[0] * (x.log() - p[1].log())
}

fn log_tails(below: Expr, above: Expr) -> LogTails {
    LogTails { log_odds: &below - &above, below, above }
}

fn symmetric(z: Expr, log_cdf: impl Fn(Expr) -> Expr) -> LogTails {
    log_tails(log_cdf(z.clone()), log_cdf(-z))
}

fn normal_tails(z: Expr) -> LogTails {
    LogTails { log_odds: z.apply(NormalLogOdds), ..symmetric(z, |z| z.apply(LogNormalCdf)) }
}

fn from_survival(log_survival: Expr) -> LogTails {
    log_tails(log_survival.apply(Log1mExp), log_survival)
}

/// The tails of a symmetric law, from the log of the one further from its centre.
/// A shape that is so large has left its law at the limit, to every digit. Holding it there keeps it from overflowing.
pub(super) fn saturated(shape: &Expr) -> Expr {
    const LARGEST: f64 = 1e100;
    if !shape.is_continuous() || shape.range().high <= LARGEST {
        return shape.clone();
    }
    let log = shape.log();
    (&log - (&log - libm::log(LARGEST)).softplus()).exp()
}

fn beyond(z: f64, log_tail: f64) -> Tails {
    if z < 0.0 { Tails::from_lower(log_tail) } else { Tails::from_upper(log_tail) }
}
