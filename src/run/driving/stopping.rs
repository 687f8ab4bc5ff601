//! When to look at the draws, and what to do then.

use crate::diagnostics::{R_HAT_LIMIT, VariableSummary};
use crate::run::Goal;

/// Each chain takes this many draws before the first look.
const FIRST_LOOK: usize = 1000;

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

/// The most draws that a chain takes for an ESS goal.
pub fn cap(ess: f64, chains: usize) -> usize {
    (100.0 * ess / chains as f64).max(20_000.0) as usize
}

pub fn judge(goal: Goal, variables: &[VariableSummary], draws: usize, chains: usize, may_temper: bool) -> Verdict {
    let Goal::Ess(ess) = goal else { return Verdict::Done };
    if variables.iter().all(|variable| variable.meets(ess)) {
        return Verdict::Done;
    }
    let worst =
        variables.iter().filter_map(|variable| Some((variable.r_hat?, variable))).max_by(|a, b| a.0.total_cmp(&b.0));
    let r_hat = worst.map_or(1.0, |worst| worst.0);
    // Slow mixing brings R-hat down as the chains grow, and separate modes do not.
    if let Some((_, variable)) = worst.filter(|_| may_temper && r_hat > if draws < 4 * FIRST_LOOK { 1.5 } else { 1.1 })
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
    // A little beyond the forecast, as a look costs about as much as some draws.
    let factor = (1.12 * ess / least).max(1.3 * (r_hat - 1.0) / (R_HAT_LIMIT - 1.0)).clamp(1.15, 6.0);
    Verdict::More(((draws as f64 * factor) as usize).next_multiple_of(50).min(cap(ess, chains)))
}
