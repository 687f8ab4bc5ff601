//! The distributions of one real number that are built from those in [`continuous`](super::continuous).

use std::f64::consts::{FRAC_PI_2, LN_2, PI, TAU};

use algebra::Expr;
use libm::{cos, exp, log};
use math::log_sum_exp;
use math::primitive::Primitive::{Cos, LogBesselI0, LogInvCloglog, LogNormalCdf};
use math::random::{Generator, exponential, log_gamma, normal, uniform};
use math::special::{Tails, beta_tails, gamma_tails, log_normal_cdf};

use super::Domain::{NonNegative, Positive, Probability, Real};
use super::continuous::{beta_density, gamma_density, logit, normal_density, positive, real, standardise};
use super::{Bounds, Cdf, Draw, Family, Form, LogTails, Scalar, incomplete};

/// A density with no known integral is summed at so many points on each side of the middle of a stretch, this far apart
/// on a scale that crowds them towards its ends.
const POINTS: i32 = 256;
const SPACING: f64 = 1.0 / 64.0;
/// So many scales beyond any point, a skew normal has no mass to speak of.
const REACH: f64 = 40.0;

pub(super) static FAMILIES: &[Family] = &[
    Family {
        name: "beta_proportion",
        parameters: &[("mu", Probability), ("kappa", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |_| Bounds::between(0.0, 1.0),
            open: true,
            log_density: |x, p| beta_density(x, &shapes(p)),
            draw: Draw::Free(|p, rng| log_gamma(p[0] * p[1], rng) - log_gamma((1.0 - p[0]) * p[1], rng)),
            cdf: Cdf::Both(
                |x, p| incomplete::beta(&shapes(p)[0], &shapes(p)[1], &logit(x)),
                |x, p| beta_tails(p[0] * p[1], (1.0 - p[0]) * p[1], x, 1.0 - x),
            ),
        }),
    },
    Family {
        name: "chi_square",
        parameters: &[("nu", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: positive,
            open: true,
            log_density: |x, p| gamma_density(x, &[&p[0] * 0.5, 0.5.into()]),
            draw: Draw::Free(|p, rng| log_gamma(0.5 * p[0], rng) + LN_2),
            cdf: Cdf::Both(
                |x, p| incomplete::gamma(&(&p[0] * 0.5), &(x.log() - LN_2)),
                |x, p| gamma_tails(0.5 * p[0], 0.5 * x),
            ),
        }),
    },
    Family {
        name: "gumbel",
        parameters: &[("mu", Real), ("beta", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| -standardise(x, p) - (-standardise(x, p)).exp() - p[1].log(),
            draw: Draw::Value(|p, rng| p[0] - p[1] * log(exponential(rng))),
            cdf: Cdf::Graph(|x, p| {
                LogTails::new(-(-standardise(x, p)).exp(), (-standardise(x, p)).apply(LogInvCloglog))
            }),
        }),
    },
    Family {
        name: "pareto",
        parameters: &[("y_min", Positive), ("alpha", Positive)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |p| Bounds { lower: Some(p[0].clone()), upper: None },
            open: false,
            log_density: |x, p| p[1].log() + &p[1] * p[0].log() - (&p[1] + 1.0) * x.log(),
            draw: Draw::Value(|p, rng| p[0] * exp(exponential(rng) / p[1])),
            cdf: Cdf::Graph(|x, p| LogTails::of_survival(&p[1] * (p[0].log() - x.log()))),
        }),
    },
    Family {
        name: "skew_normal",
        parameters: &[("xi", Real), ("omega", Positive), ("alpha", Real)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: real,
            open: false,
            log_density: |x, p| {
                normal_density(&(x - &p[0]), &p[1]) + (&p[2] * standardise(x, p)).apply(LogNormalCdf) + LN_2
            },
            draw: Draw::Value(|p, rng| p[0] + p[1] * (p[2] * normal(rng).abs() + normal(rng)) / libm::hypot(1.0, p[2])),
            cdf: Cdf::Numeric(|x, p| {
                let z = (x - p[0]) / p[1];
                let ends = [z.min(0.0) - REACH, z.max(0.0) + REACH];
                tails_by_quadrature(z, ends, |z| log_normal_cdf(p[2] * z) - 0.5 * z * z)
            }),
        }),
    },
    Family {
        name: "von_mises",
        parameters: &[("mu", Real), ("kappa", NonNegative)],
        form: Form::Scalar(Scalar {
            discrete: false,
            support: |p| Bounds { lower: Some(&p[0] - PI), upper: Some(&p[0] + PI) },
            open: false,
            log_density: |x, p| &p[1] * (x - &p[0]).apply(Cos) - p[1].apply(LogBesselI0) - log(TAU),
            draw: Draw::Value(|p, rng| p[0] + draw_angle(p[1], rng)),
            cdf: Cdf::Numeric(|x, p| tails_by_quadrature(x - p[0], [-PI, PI], |angle| p[1] * cos(angle))),
        }),
    },
];

fn shapes(mean_and_size: &[Expr]) -> [Expr; 2] {
    [&mean_and_size[0] * &mean_and_size[1], (1.0 - &mean_and_size[0]) * &mean_and_size[1]]
}

/// By rejection from a normal law, as `1 − cos x` is at least `2 (x / π)²`, or from a uniform one.
fn draw_angle(concentration: f64, rng: &mut Generator) -> f64 {
    if !(0.0..f64::INFINITY).contains(&concentration) {
        return f64::NAN;
    }
    let is_tight = concentration > 1.0;
    loop {
        let score = if is_tight { normal(rng) } else { 0.0 };
        let angle = if is_tight { score * FRAC_PI_2 / concentration.sqrt() } else { PI * (2.0 * uniform(rng) - 1.0) };
        let half_chord = libm::sin(0.5 * angle);
        if angle.abs() <= PI && 2.0 * concentration * half_chord * half_chord - 0.5 * score * score < exponential(rng) {
            return angle;
        }
    }
}

/// For a log density, up to a constant, whose only sharp feature is at zero.
fn tails_by_quadrature(x: f64, [low, high]: [f64; 2], log_density: impl Fn(f64) -> f64) -> Tails {
    let log_mass = |from: f64, to: f64| {
        let term = |point: i32| {
            let step = f64::from(point) * SPACING;
            let share = 1.0 / (1.0 + exp(-PI * libm::sinh(step)));
            log((to - from) * libm::cosh(step) * share * (1.0 - share)) + log_density(from + (to - from) * share)
        };
        log_sum_exp((-POINTS..=POINTS).map(term).collect::<Vec<_>>().into_iter())
    };
    let both = |from: f64, to: f64| {
        let middle = 0.0f64.clamp(from, to);
        log_sum_exp([log_mass(from, middle), log_mass(middle, to)].into_iter())
    };
    if !(low..=high).contains(&x) {
        return Tails::from_lower(if x > high {
            0.0
        } else if x < low {
            f64::NEG_INFINITY
        } else {
            f64::NAN
        });
    }
    let log_odds = both(low, x) - both(x, high);
    Tails { lower: -log_sum_exp([0.0, -log_odds].into_iter()), upper: -log_sum_exp([0.0, log_odds].into_iter()) }
}
