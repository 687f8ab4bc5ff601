//! From stored draws to the summary of each variable.

use std::io;

use rayon::prelude::*;

use crate::mixing::{self, FEWEST_DRAWS, Series};
use crate::ranks::{NormalScores, Order};
use crate::{Column, DrawStore, VariableSummary};

/// A discrete variable with more values than this is summarised by its quantiles alone.
const MOST_VALUES: usize = 256;

/// Summarises every column but `lp__`, in parallel on the current pool. `None` if `stop` turned true.
pub fn summarise(store: &DrawStore, stop: &(dyn Fn() -> bool + Sync)) -> io::Result<Option<Vec<VariableSummary>>> {
    let draws = store.draws().div_ceil(store.stride());
    let scores = NormalScores::new(store.chains() * (draws - draws % 2));
    let one = |scratch: &mut Scratch, column: usize| {
        if stop() {
            return Ok(None);
        }
        Ok(Some(scratch.summarise(&store.columns()[column], &store.read_bounded(column)?, &scores)))
    };
    let columns = 1..store.columns().len();
    if rayon::current_num_threads() == 1 {
        let mut scratch = Scratch::default();
        columns.map(|column| one(&mut scratch, column)).collect()
    } else {
        columns.into_par_iter().map_init(Scratch::default, one).collect()
    }
}

/// Buffers that one thread reuses from column to column.
#[derive(Default)]
struct Scratch {
    order: Order,
    series: Vec<f64>,
}

impl Scratch {
    fn summarise(&mut self, column: &Column, chains: &[Vec<f64>], scores: &NormalScores) -> VariableSummary {
        let draws = chains.first().map_or(0, Vec::len);
        let mut values = mixing::split(chains, draws);
        let split_count = values.len();
        if draws % 2 == 1 {
            values.extend(chains.iter().map(|chain| chain[draws / 2]));
        }
        let mean = mixing::mean(&values);
        let mut summary = VariableSummary {
            column: column.clone(),
            mean,
            sd: mixing::variance(&values, mean).sqrt(),
            q5: f64::NAN,
            q50: f64::NAN,
            q95: f64::NAN,
            ..VariableSummary::default()
        };
        let Some(&first) = values.first() else { return summary };
        let count = values.len() as f64;
        if !mean.is_finite() {
            summary.non_finite = values.iter().filter(|value| !value.is_finite()).count() as f64 / count;
        }
        if draws >= FEWEST_DRAWS {
            summary.still_chains = chains.iter().filter(|chain| is_constant(chain)).count();
            if is_constant(&values) {
                let probabilities = if column.discrete && first.is_finite() { vec![(first, 1.0)] } else { Vec::new() };
                return VariableSummary { q5: first, q50: first, q95: first, probabilities, constant: true, ..summary };
            }
        }

        // NaN ranks highest, so that a quantity which is sometimes undefined can still be seen to mix.
        let undefined = mean.is_nan() && values.iter().any(|value| value.is_nan());
        if undefined {
            values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::INFINITY);
        }
        self.order.sort(&values);
        if !undefined {
            [summary.q5, summary.q50, summary.q95] = [0.05, 0.5, 0.95].map(|level| self.order.quantile(level));
        }
        if column.discrete && summary.non_finite == 0.0 && self.order.ties().nth(MOST_VALUES).is_none() {
            summary.probabilities = self.order.ties().map(|tie| (tie[0].value, tie.len() as f64 / count)).collect();
        }
        if draws >= FEWEST_DRAWS {
            self.diagnose(&mut summary, &values[..split_count], draws / 2, scores);
        }
        summary
    }

    /// Fills in the diagnostics from `halves` of `length` draws, which have been sorted into `self.order`.
    fn diagnose(&mut self, summary: &mut VariableSummary, halves: &[f64], length: usize, scores: &NormalScores) {
        let total = halves.len();
        let thresholds = [0.05, 0.95].map(|level| self.order.value_below(level));
        self.series.resize(total, 0.0);
        self.order.keep_first(total);
        self.order.score(scores, &mut self.series);
        let Some(bulk) = Series::new(&self.series, length) else { return };
        let bulk_r_hat = bulk.r_hat();
        summary.ess_bulk = bulk.effective_size();

        // With two values, every other series is constant or a linear function of the ranks.
        let (tails, ess_mean, folded_r_hat) = if let [(low, _), _] = summary.probabilities[..] {
            (thresholds.map(|threshold| summary.ess_bulk.filter(|_| threshold == low)), summary.ess_bulk, None)
        } else {
            let tails = thresholds.map(|threshold| {
                for (indicator, &value) in self.series.iter_mut().zip(halves) {
                    *indicator = if value <= threshold { 1.0 } else { 0.0 };
                }
                Series::new(&self.series, length)?.effective_size()
            });
            self.order.fold();
            self.order.score(scores, &mut self.series);
            let folded_r_hat = Series::new(&self.series, length).map(|folded| folded.r_hat());
            (tails, Series::new(halves, length).and_then(|plain| plain.effective_size()), folded_r_hat)
        };
        // A constant indicator counts as independent draws, as it does in ArviZ.
        let [lower, upper] = tails.map(|tail| tail.unwrap_or(total as f64));
        summary.ess_tail = tails.iter().any(Option::is_some).then_some(lower.min(upper));
        summary.mcse_mean = ess_mean.map(|ess| summary.sd / ess.sqrt());
        summary.r_hat = Some(folded_r_hat.map_or(bulk_r_hat, |folded| folded.max(bulk_r_hat)));
    }
}

fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|&value| value == values[0] || (value.is_nan() && values[0].is_nan()))
}

#[cfg(test)]
mod tests;
