//! The distributions of one real number.

use std::f64::consts::{FRAC_2_PI, LN_2, PI};

use algebra::Expr;
use libm::{exp, log, pow, sqrt, tan};
use math::primitive::Primitive::*;
use math::random::{exponential, log_gamma, normal, uniform};
use math::special::{LOG_SQRT_TAU, Tails, beta_tails, gamma_tails, log_normal_cdf};

use super::Domain::{Positive, Real};
use super::{Bounds, Cdf, Draw, Family, Form, LogTails, Scalar, incomplete};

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
            cdf: Cdf::Both(|x, p| normal_tails(standardise(x, p)), |x, p| normal_numbers((x - p[0]) / p[1])),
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
            cdf: Cdf::Both(
                |x, p| {
                    let nu = saturated(&p[0]);
                    let logit = (standardise(x, &p[1..]) / nu.apply(Sqrt)).apply(Asinh) * 2.0;
                    incomplete::beta(&(&nu * 0.5), &(&nu * 0.5), &logit)
                },
                |x, p| {
                    let z = (x - p[1]) / p[2];
                    let both = beta_tails(p[0] / 2.0, 0.5, 1.0 / (1.0 + z * z / p[0]), 1.0 / (1.0 + p[0] / (z * z)));
                    beyond(z, both.lower - LN_2)
                },
            ),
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
            cdf: Cdf::Both(
                |x, p| {
                    symmetric(standardise(x, p), |z| {
                        let within = (2.0 - (-z.max(&0.0.into())).exp().opaque()).opaque().log();
                        z.min(&0.0.into()) + within - LN_2
                    })
                },
                |x, p| beyond(x - p[0], -(x - p[0]).abs() / p[1] - LN_2),
            ),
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
            cdf: Cdf::Both(
                |x, p| folded((x / &p[0]).apply(NormalLogOdds)),
                |x, p| gamma_tails(0.5, 0.5 * (x / p[0]) * (x / p[0])),
            ),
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
            cdf: Cdf::Both(
                |x, p| {
                    let angle = |slope: Expr| (slope.apply(Atan) * FRAC_2_PI).log();
                    LogTails::new(angle(x / &p[0]), (-(x / &p[0])).apply(CauchyCdf).log() + LN_2)
                },
                |x, p| Tails {
                    lower: log(FRAC_2_PI * libm::atan2(x, p[0])),
                    upper: log(FRAC_2_PI * libm::atan2(p[0], x)),
                },
            ),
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
            cdf: Cdf::Both(|x, p| LogTails::of_survival(-(x * &p[0])), |x, p| Tails::from_upper(-x * p[0])),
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
            cdf: Cdf::Both(
                |x, p| normal_tails(standardise(&x.log(), p)),
                |x, p| normal_numbers((log(x) - p[0]) / p[1]),
            ),
        }),
    },
    Family {
        name: "gamma",
        parameters: &[("shape", Positive), ("rate", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: gamma_density,
            draw: Draw::Free(|p, rng| log_gamma(p[0], rng) - log(p[1])),
            cdf: Cdf::Both(
                |x, p| incomplete::gamma(&p[0], &(x.log() + p[1].log())),
                |x, p| gamma_tails(p[0], x * p[1]),
            ),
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
            cdf: Cdf::Both(
                |x, p| incomplete::gamma(&p[0], &(p[1].log() - x.log())).flipped(),
                |x, p| gamma_tails(p[0], p[1] / x).flipped(),
            ),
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
            cdf: Cdf::Both(
                |x, p| LogTails::new(log_hazard(x, p).apply(LogInvCloglog), -log_hazard(x, p).exp()),
                |x, p| Tails::from_upper(-pow(x / p[1], p[0])),
            ),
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
            cdf: Cdf::Graph(|x, p| {
                let log_width = (&p[1] - &p[0]).log();
                LogTails::new((x - &p[0]).log() - &log_width, (&p[1] - x).log() - log_width)
            }),
        }),
    },
    Family {
        name: "beta",
        parameters: &[("a", Positive), ("b", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |_| Bounds::between(0.0, 1.0),
            open: true,
            log_density: beta_density,
            draw: Draw::Free(|p, rng| log_gamma(p[0], rng) - log_gamma(p[1], rng)),
            cdf: Cdf::Both(|x, p| incomplete::beta(&p[0], &p[1], &logit(x)), |x, p| beta_tails(p[0], p[1], x, 1.0 - x)),
        }),
    },
];

pub(super) fn real(_: &[Expr]) -> Bounds {
    Bounds::default()
}

pub(super) fn positive(_: &[Expr]) -> Bounds {
    Bounds { lower: Some(0.0.into()), upper: None }
}

pub(super) fn standardise(x: &Expr, location_and_scale: &[Expr]) -> Expr {
    (x - &location_and_scale[0]) / &location_and_scale[1]
}

/// The square stays apart from the scale, so that a sum of squares can be collapsed.
pub(super) fn normal_density(deviation: &Expr, sigma: &Expr) -> Expr {
    deviation.square() / sigma.square() * -0.5 - (sigma.log() + LOG_SQRT_TAU)
}

pub(super) fn gamma_density(x: &Expr, p: &[Expr]) -> Expr {
    &p[0] * p[1].log() - p[0].lgamma() + (&p[0] - 1.0) * x.log() - x * &p[1]
}

pub(super) fn beta_density(x: &Expr, p: &[Expr]) -> Expr {
    (&p[0] - 1.0) * x.log() + (&p[1] - 1.0) * (1.0 - x).log() - log_beta(&p[0], &p[1])
}

pub fn log_beta(a: &Expr, b: &Expr) -> Expr {
    a.lgamma() + b.lgamma() - (a + b).lgamma()
}

/// The log of a Weibull law's cumulative hazard.
fn log_hazard(x: &Expr, p: &[Expr]) -> Expr {
    &p[0] * (x.log() - p[1].log())
}

fn symmetric(z: Expr, log_cdf: impl Fn(Expr) -> Expr) -> LogTails {
    LogTails::new(log_cdf(z.clone()), log_cdf(-z))
}

fn normal_tails(z: Expr) -> LogTails {
    LogTails { log_odds: z.apply(NormalLogOdds), ..symmetric(z, |z| z.apply(LogNormalCdf)) }
}

fn normal_numbers(z: f64) -> Tails {
    Tails { lower: log_normal_cdf(z), upper: log_normal_cdf(-z) }
}

/// The tails of the size of a symmetric variable, from its own log odds at a point above its centre.
fn folded(log_odds: Expr) -> LogTails {
    LogTails::new((-&log_odds).apply(Log1mExp) - (-&log_odds).softplus(), LN_2 - log_odds.softplus())
}

pub fn logit(chance: &Expr) -> Expr {
    chance.before(Sigmoid).unwrap_or_else(|| chance.log() - (1.0 - chance).log())
}

/// A shape that is so large has left its law at the limit, to every digit. Holding it there keeps it from overflowing.
pub(super) fn saturated(shape: &Expr) -> Expr {
    const LARGEST: f64 = 1e100;
    if !shape.is_continuous() || shape.range().high <= LARGEST {
        return shape.clone();
    }
    let log = shape.log();
    (&log - (&log - libm::log(LARGEST)).softplus()).exp()
}

/// The tails of a symmetric law, from the log of the one further from its centre.
fn beyond(z: f64, log_tail: f64) -> Tails {
    if z < 0.0 { Tails::from_lower(log_tail) } else { Tails::from_upper(log_tail) }
}
