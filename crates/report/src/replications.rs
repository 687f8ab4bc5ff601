//! An outcome beside its replications, in the plot that suits its scale.

use review::checks::{Checked, Scale};

use crate::checks::FRAME;
use crate::density::Smoother;
use crate::html::shortened;
use crate::plot::{Plot, Span, thinned};

/// So many replications are drawn as lines.
const LINES: usize = 25;
const MOST_BARS: f64 = 40.0;
/// So many categories are named.
const MOST_NAMED: usize = 10;
/// Replicated counts are shown up to this quantile, and the last bar has the rest.
const COUNTS_SHOWN: f64 = 0.995;
const SURVIVAL_CELLS: usize = 120;
const TURNBULL_ROUNDS: usize = 200;

/// With what to say of it.
pub fn plot(outcome: &Checked) -> (Plot, &'static str) {
    match outcome.scale {
        Scale::Continuous => (densities(outcome), "density: the data in black, and replications from the fit in blue."),
        Scale::Censored => (
            survival(outcome),
            "share above each value: the data in black, allowing for censoring, and replications from the fit in blue.",
        ),
        _ => (
            frequencies(outcome),
            "share of each value: the data as bars, and the median and 90% range of replications from the fit in blue.",
        ),
    }
}

fn exact_values(outcome: &Checked) -> Vec<f64> {
    outcome.observed.iter().map(|stretch| stretch.0).collect()
}

fn overlay(across: Span, data: Vec<(f64, f64)>, replications: Vec<Vec<(f64, f64)>>) -> Plot {
    let heights = Span::of(replications.iter().flatten().chain(&data).map(|point| point.1).chain([0.0]));
    let mut plot = Plot::new(FRAME, across, heights);
    plot.y_axis(&heights.ticks(4, false));
    replications.into_iter().for_each(|curve| plot.line("replica", curve));
    plot.line("band data", data);
    plot.x_axis(&across.ticks(6, false));
    plot
}

fn densities(outcome: &Checked) -> Plot {
    let mut all: Vec<_> = thinned(&outcome.replications, LINES).map(|entry| entry.1.clone()).collect();
    all.push(exact_values(outcome));
    let smoother = Smoother::new(&all).for_fewer(all.len());
    let curve = |values: &Vec<f64>| {
        let shares = smoother.curve(values);
        let cell = smoother.span.width() / shares.len() as f64;
        shares.into_iter().step_by(2).map(|(value, share)| (value, share / cell)).collect()
    };
    let mut curves: Vec<Vec<_>> = all.iter().map(curve).collect();
    overlay(smoother.span, curves.pop().unwrap_or_default(), curves)
}

fn quantile(mut values: Vec<f64>, level: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get((level * (values.len() as f64 - 1.0)).round() as usize).copied().unwrap_or(0.0)
}

fn frequencies(outcome: &Checked) -> Plot {
    let data = exact_values(outcome);
    let replicated: Vec<_> = outcome.replications.iter().flatten().copied().filter(|value| value.is_finite()).collect();
    let kept = if outcome.scale == Scale::Count { COUNTS_SHOWN } else { 1.0 };
    let ends = [1.0 - kept, kept].map(|level| [&replicated, &data].map(|values| quantile(values.clone(), level)));
    let (low, high) = (ends[0][0].min(ends[0][1]), ends[1][0].max(ends[1][1]));
    let width = ((high - low + 1.0) / MOST_BARS).ceil();
    let bars = ((high - low) / width) as usize + 1;
    let shares = |values: &Vec<f64>| {
        let mut shares = vec![0.0; bars];
        values
            .iter()
            .for_each(|value| shares[(((value - low) / width) as usize).min(bars - 1)] += 1.0 / values.len() as f64);
        shares
    };
    let (seen, replicas): (_, Vec<_>) = (shares(&data), outcome.replications.iter().map(shares).collect());
    let centre = |bar: usize| low + width * (bar as f64 + 0.5) - 0.5;
    let range =
        |bar: usize| [0.05, 0.5, 0.95].map(|level| quantile(replicas.iter().map(|own| own[bar]).collect(), level));
    let ranges: Vec<_> = (0..bars).map(|bar| (centre(bar), range(bar))).collect();

    let across = Span::of([centre(0) - 0.6 * width, centre(bars - 1) + 0.6 * width]);
    let heights = Span::of(seen.iter().copied().chain(ranges.iter().map(|own| own.1[2])).chain([0.0]));
    let mut plot = Plot::new(FRAME, across, heights);
    plot.y_axis(&heights.ticks(4, false));
    plot.bars("shade", 0.85 * width, seen.iter().enumerate().map(|(bar, &share)| (centre(bar), 0.0, share)));
    plot.uprights("band c4", ranges.iter().map(|&(at, [low, _, high])| (at, low, high)));
    plot.dots("dot c0", ranges.iter().map(|&(at, [_, median, _])| (at, median)));
    let levels = outcome.levels.as_ref().filter(|_| outcome.scale == Scale::Categories && bars <= MOST_NAMED);
    let name = |at: f64| Some((at, shortened(levels?.label_of(at)?, 7 * MOST_NAMED / bars)));
    plot.x_axis(&(0..bars).map(centre).map(name).collect::<Option<_>>().unwrap_or_else(|| across.ticks(8, true)));
    plot
}

fn survival(outcome: &Checked) -> Plot {
    let across = Span::of(outcome.observed.iter().flat_map(|&(low, high)| [low, high]));
    let curve = |masses: Vec<f64>| {
        let mut above = 1.0;
        let step = |(edge, mass): (usize, f64)| {
            above -= mass;
            (across.at(edge as f64 / SURVIVAL_CELLS as f64), above)
        };
        masses.into_iter().enumerate().take(SURVIVAL_CELLS + 1).map(step).collect()
    };
    // Cell `k` ends at edge `k`, and the last is beyond every edge.
    let cell = |value: f64| ((across.share(value) * SURVIVAL_CELLS as f64).ceil() as usize).min(SURVIVAL_CELLS + 1);
    let cells = |&(low, high): &(f64, f64)| {
        ((cell(low) + usize::from(low < high && low.is_finite())).min(cell(high)), cell(high))
    };
    let exactly =
        |values: &Vec<f64>| turnbull(&values.iter().map(|&value| (cell(value), cell(value))).collect::<Vec<_>>(), 1);
    let replications = thinned(&outcome.replications, LINES).map(|entry| curve(exactly(entry.1))).collect();
    let data = turnbull(&outcome.observed.iter().map(cells).collect::<Vec<_>>(), TURNBULL_ROUNDS);
    overlay(across, curve(data), replications)
}

/// The likeliest mass of each cell, given the first and last that each point may be in (Turnbull, 1976).
fn turnbull(stretches: &[(usize, usize)], rounds: usize) -> Vec<f64> {
    let mut masses = vec![1.0; SURVIVAL_CELLS + 2];
    for _ in 0..rounds {
        let mut claims = vec![0.0; masses.len()];
        for &(first, last) in stretches {
            let total: f64 = masses[first..=last].iter().sum();
            claims[first..=last].iter_mut().for_each(|claim| *claim += 1.0 / total);
        }
        masses.iter_mut().zip(claims).for_each(|(mass, claim)| *mass *= claim / stretches.len() as f64);
    }
    masses
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn right_censoring_gives_the_kaplan_meier_masses() {
        let last = SURVIVAL_CELLS + 1;
        let masses = turnbull(&[(1, 1), (2, last), (5, 5), (9, 9)], TURNBULL_ROUNDS);
        [(1, 0.25), (5, 0.375), (9, 0.375)]
            .iter()
            .for_each(|&(cell, mass)| assert!((masses[cell] - mass).abs() < 1e-9));
    }
}
