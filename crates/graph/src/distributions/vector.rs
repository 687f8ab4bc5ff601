//! The distributions whose parameters are vectors.

use algebra::{Comparison, Expr};
use math::blend::Blend;
use math::random::{Generator, choose, log_gamma};

use super::Domain::{Count, LogWeight, NonNegative, Positive};
use super::discrete::draw_binomial;
use super::{Argument, Family, Form};

pub(super) static FAMILIES: &[Family] = &[
    Family { name: "categorical", parameters: &[("p", NonNegative)], form: Form::Categorical { logit: false } },
    Family { name: "categorical_logit", parameters: &[("eta", LogWeight)], form: Form::Categorical { logit: true } },
    Family { name: "dirichlet", parameters: &[("alpha", Positive)], form: Form::Dirichlet },
    Family { name: "multinomial", parameters: &[("p", NonNegative)], form: Form::Multinomial },
    Family { name: "multinomial", parameters: &[("p", NonNegative), ("n", Count)], form: Form::Multinomial },
];

fn log_sum_exp(column: &Expr, runs: usize) -> Expr {
    column.reduce_runs(runs, |a, b| a.blend(b, Blend::LogAddExp))
}

/// The log of the softmax of each run.
pub fn log_normalised(column: &Expr, runs: usize) -> Expr {
    (column - log_sum_exp(column, runs).repeat_each(column.len() / runs)).within(f64::NEG_INFINITY, 0.0)
}

pub(super) fn categorical_density(x: &Expr, weights: &Argument, logit: bool) -> Expr {
    let (width, lists) = (weights.width, weights.lists());
    let log = |weights: &Expr| if logit { weights.clone() } else { weights.log() };
    let total = match () {
        () if logit => log_sum_exp(&weights.column, lists),
        () if weights.normalised => Expr::from(0.0),
        () => weights.column.sum_runs(lists).log(),
    };
    let draws = x.len().max(lists);
    let chosen = |column: &Expr| {
        let by_choice = column.take((0..column.len()).map(|at| at % lists * width + at / lists));
        by_choice.lookup(&(x - 1.0), lists, (0..draws).map(|draw| (draw % lists) as u32).collect())
    };
    // Of an observation's own weights, only one needs a logarithm.
    let log_weight =
        if x.is_constant() && lists > 1 { log(&chosen(&weights.column)) } else { chosen(&log(&weights.column)) };
    log_weight - total
}

pub(super) fn dirichlet_density(x: &Expr, alpha: &Argument) -> Expr {
    let draws = x.len() / alpha.width;
    let lists = alpha.lists();
    let normaliser = alpha.column.sum_runs(lists).lgamma() - alpha.column.lgamma().sum_runs(lists);
    normaliser + ((alpha.column.tile(draws / lists) - 1.0) * x.log()).sum_runs(draws)
}

/// Its weights are normalised, like a categorical's.
pub(super) fn multinomial_density(x: &Expr, weights: &Argument, trials: Option<&Argument>) -> Expr {
    let (draws, lists) = (x.len() / weights.width, weights.lists());
    let total = x.sum_runs(draws);
    let counts = x.max(&0.0.into());
    let each = &counts * weights.column.log().tile(draws / lists) - (&counts + 1.0).lgamma();
    let log_total_weight = if weights.normalised { Expr::from(0.0) } else { weights.column.sum_runs(lists).log() };
    let agrees = trials.map_or(1.0.into(), |trials| total.compare(Comparison::Equal, &trials.column, None));
    each.sum_runs(draws) + (total.max(&0.0.into()) + 1.0).lgamma() - total * log_total_weight + agrees.log()
}

/// All but the last count, each given those before it.
pub(super) fn draw_multinomial(weights: &[f64], mut trials: f64, rng: &mut Generator, out: &mut [f64]) {
    for (place, out) in out.iter_mut().enumerate() {
        let share = weights[place] / weights[place..].iter().sum::<f64>();
        *out = if trials == 0.0 { 0.0 } else { draw_binomial(trials, share, rng) };
        trials -= *out;
    }
}

pub(super) fn draw_categorical(weights: &[f64], logit: bool, rng: &mut Generator) -> f64 {
    if logit {
        let largest = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        return draw_categorical(
            &weights.iter().map(|weight| libm::exp(weight - largest)).collect::<Vec<_>>(),
            false,
            rng,
        );
    }
    let valid = weights.iter().all(|&weight| weight >= 0.0) && weights.iter().sum::<f64>() > 0.0;
    if valid { choose(weights, rng) as f64 + 1.0 } else { f64::NAN }
}

/// The logs of all but the last proportion, over the last.
pub(super) fn draw_dirichlet(alpha: &[f64], rng: &mut Generator, out: &mut [f64]) {
    let last = log_gamma(alpha[alpha.len() - 1], rng);
    out.iter_mut().zip(alpha).for_each(|(out, &alpha)| *out = log_gamma(alpha, rng) - last);
}
