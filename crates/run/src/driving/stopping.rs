//! When to look at the draws, and what to do then.

use diagnostics::{R_HAT_LIMIT, VariableSummary};

use crate::Goal;

/// Each chain takes this many draws before the first look.
const FIRST_LOOK: usize = 1000;
/// Where a draw takes more work than this, so that those would take seconds, it takes only so many.
const SLOW_DRAW: f64 = 8e5;
const EARLY_LOOK: usize = 300;
/// A run gives up at this many draws for each effective one that is asked for, but not before this many a chain.
const DRAWS_PER_EFFECTIVE: f64 = 100.0;
const LEAST_CAP: f64 = 20_000.0;
/// The R-hat that shows separate modes, in chains shorter than `LONG_CHAIN` and in the rest.
const APART_WHILE_SHORT: f64 = 1.5;
const APART_WHEN_LONG: f64 = 1.1;
const LONG_CHAIN: usize = 4 * FIRST_LOOK;
/// The next look is a little beyond each forecast, as a look costs about as much as some draws.
const ESS_MARGIN: f64 = 1.12;
const R_HAT_MARGIN: f64 = 1.3;
/// Closer looks would show nothing new, and a forecast of much more than this is a guess.
const LEAST_GROWTH: f64 = 1.15;
const MOST_GROWTH: f64 = 6.0;
/// Beside slow draws a look costs little, and R-hat in short chains is a poor forecast.
const MOST_GROWTH_WHEN_SLOW: f64 = 1.4;
const ROUND_NUMBER: usize = 50;

pub enum Verdict {
    Done,
    /// The cap on draws was reached first.
    GaveUp,
    /// Look again at this many draws a chain.
    More(usize),
    /// The chains disagree, for this reason, in a way that more draws are unlikely to mend.
    Temper(String),
}

/// The draws that each chain must have before the first look.
pub fn first_look(goal: Goal) -> usize {
    match goal {
        Goal::Draws(draws) => draws,
        Goal::Ess(_) => FIRST_LOOK,
    }
}

/// The same, once it is known how much work a draw takes.
pub fn first_look_at_pace(goal: Goal, work_per_draw: f64) -> usize {
    match goal {
        Goal::Ess(_) if work_per_draw > SLOW_DRAW => EARLY_LOOK,
        _ => first_look(goal),
    }
}

/// The draws at the next look, where `judge` would have it at `wanted`.
pub fn next_look_at_pace(wanted: usize, draws: usize, work_per_draw: f64) -> usize {
    let soon = ((draws as f64 * MOST_GROWTH_WHEN_SLOW) as usize).next_multiple_of(ROUND_NUMBER);
    if work_per_draw > SLOW_DRAW { wanted.min(soon) } else { wanted }
}

/// The most draws that a chain takes for an ESS goal.
pub fn cap(ess: f64, chains: usize) -> usize {
    (DRAWS_PER_EFFECTIVE * ess / chains as f64).max(LEAST_CAP) as usize
}

pub fn judge(goal: Goal, variables: &[VariableSummary], draws: usize, chains: usize, may_temper: bool) -> Verdict {
    let Goal::Ess(ess) = goal else { return Verdict::Done };
    if variables.iter().all(|variable| variable.meets(ess)) {
        return Verdict::Done;
    }
    let worst =
        variables.iter().filter_map(|variable| Some((variable.r_hat?, variable))).max_by(|a, b| a.0.total_cmp(&b.0));
    let r_hat = worst.map_or(1.0, |worst| worst.0);
    if let Some((_, variable)) =
        worst.filter(|_| may_temper && draws >= FIRST_LOOK && shows_separate_modes(r_hat, draws))
    {
        return Verdict::Temper(format!(
            "after {draws} draws the chains disagreed on `{}` (R-hat {r_hat:.2}), so those draws were thrown away",
            variable.column.title()
        ));
    }
    if draws >= cap(ess, chains) {
        return Verdict::GaveUp;
    }
    let least = variables.iter().filter_map(VariableSummary::least_ess).fold(f64::INFINITY, f64::min);
    let for_ess = ESS_MARGIN * ess / least;
    let for_r_hat = R_HAT_MARGIN * (r_hat - 1.0) / (R_HAT_LIMIT - 1.0);
    let growth = for_ess.max(for_r_hat).clamp(LEAST_GROWTH, MOST_GROWTH);
    Verdict::More(((draws as f64 * growth) as usize).next_multiple_of(ROUND_NUMBER).min(cap(ess, chains)))
}

/// Slow mixing brings R-hat down as the chains grow, and separate modes do not.
fn shows_separate_modes(r_hat: f64, draws: usize) -> bool {
    r_hat > if draws < LONG_CHAIN { APART_WHILE_SHORT } else { APART_WHEN_LONG }
}
