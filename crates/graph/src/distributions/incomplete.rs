//! The tails of the gamma and beta laws as graph nodes, so that their slopes and bounds in every argument follow.
//!
//! On the log or logit scale each density is log-concave. So the tail that leads away from the bulk is an integral of
//! something that only falls, which a fixed rule gives to about eight digits, however far out it begins.

use algebra::Expr;
use math::primitive::Primitive::{ExpM1, Log1mExp, Log1p, Sigmoid, Sqrt};

use super::{LogTails, log_beta};

/// The rule takes even steps in `v`, where the distance is `exp(v − exp(−v))` times the integrand's own length.
const NODES: usize = 46;
const FIRST_NODE: f64 = -3.0;
const SPACING: f64 = 1.0 / 6.0;

/// The integral from zero of `exp(exponent(distance, spread))`, which begins with this fall and this curvature.
/// `spread` repeats a column for every node.
fn integral(fall: &Expr, curvature: &Expr, exponent: impl Fn(&Expr, &dyn Fn(&Expr) -> Expr) -> Expr) -> Expr {
    let length = 1.0 / (fall.max(&0.0.into()) + curvature.apply(Sqrt));
    let rows = length.len();
    let nodes = || (0..NODES).map(|node| FIRST_NODE + SPACING * node as f64);
    let distance = |node: f64| libm::exp(node - libm::exp(-node));
    let weights = nodes().map(|node| SPACING * distance(node) * (1.0 + libm::exp(-node)));
    let spread = |column: &Expr| if column.len() == 1 { column.clone() } else { column.repeat_each(NODES) };
    let distances = Expr::constant(nodes().map(distance).collect()).tile(rows) * spread(&length);
    length * (Expr::constant(weights.collect()).tile(rows) * exponent(&distances, &spread).exp()).sum_runs(rows)
}

fn log_odds(log_chance: Expr) -> Expr {
    &log_chance - log_chance.apply(Log1mExp)
}

/// Each side gives the log odds of its own tail, at a point between the split and its end.
fn joined(at: &Expr, split: &Expr, lower: impl Fn(&Expr) -> Expr, upper: impl Fn(&Expr) -> Expr) -> LogTails {
    let log_odds = (lower(&at.min(split)) - lower(split)) - upper(&at.max(split));
    LogTails::of_log_odds(log_odds)
}

/// Of the gamma law with rate one, at the point with this log.
pub fn gamma(shape: &Expr, log_x: &Expr) -> LogTails {
    if shape.is(1.0) {
        return LogTails::of_survival(-log_x.exp());
    }
    let next = shape + 1.0;
    // The first term of the series is taken apart, as a small shape would make the integrand very long.
    let lower = |log_x: &Expr| {
        let x = log_x.exp();
        let rest =
            integral(&(&next - &x), &(&x + 1.0), |u, spread| -(spread(&next) * u + spread(&x) * (-u).apply(ExpM1)));
        log_odds(shape * log_x - &x - next.lgamma() + (x * rest).apply(Log1p))
    };
    let upper = |log_x: &Expr| {
        let x = log_x.exp();
        let whole = integral(&(&x - shape), &x, |u, spread| spread(shape) * u - spread(&x) * u.apply(ExpM1));
        log_odds(shape * log_x - x - shape.lgamma() + whole.log())
    };
    joined(log_x, &next.log(), lower, upper)
}

/// Of the beta law, at the point with this logit.
pub fn beta(a: &Expr, b: &Expr, logit: &Expr) -> LogTails {
    if a.is(1.0) {
        return LogTails::of_survival(-(b * logit.softplus()));
    }
    if b.is(1.0) {
        return beta(b, a, &-logit).flipped();
    }
    let log_beta = log_beta(a, b);
    let lower = |a: &Expr, b: &Expr, logit: &Expr| {
        let (x, next, total) = (logit.apply(Sigmoid), a + 1.0, a + b + 1.0);
        let curvature = &total * &x * (-logit).apply(Sigmoid) + 1.0;
        let rest = integral(&(&next - &total * &x), &curvature, |u, spread| {
            -(spread(&next) * u + spread(&total) * (spread(&x) * (-u).apply(ExpM1)).opaque().apply(Log1p))
        });
        let front = -(a * (-logit).softplus() + b * logit.softplus()) - a.log() - &log_beta;
        log_odds(front + ((a + b) * x * rest).apply(Log1p))
    };
    let split = (a + 1.0).log() - (b + 1.0).log();
    joined(logit, &split, |logit| lower(a, b, logit), |logit| lower(b, a, &-logit))
}
