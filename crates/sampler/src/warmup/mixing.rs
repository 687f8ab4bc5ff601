//! How fast a few short runs mix, and whether they agree.

use math::{dot, mean};
use serde::{Deserialize, Serialize};

use super::estimate::Draws;

/// A correlation within this many standard errors of zero may be noise.
const STANDARD_ERRORS: f64 = 1.5;
/// Draws that alternate more than this are given no further credit for it.
const LEAST_CORRELATION: f64 = -0.5;
/// Keeps the log of a variance finite.
const LEAST_VARIANCE: f64 = 1e-300;

#[derive(Default, Serialize, Deserialize)]
pub struct Mixing {
    /// The longest autocorrelation time within the runs, in draws, of any variable or of its distance from its mean.
    pub slowest: f64,
    pub slowest_variable: usize,
    /// For each coordinate, its own.
    pub times: Vec<f64>,
    /// The largest standard deviation of the runs' means, over that within a run, and which variable has it.
    /// Sites are numbered after the coordinates.
    pub disagreement: (f64, usize),
    /// The same, among the coordinates alone.
    pub separation: f64,
    /// For each variable, over all the runs together.
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
    /// For each run, the sum of the logs of each coordinate's spread given the others. Their own spreads would make
    /// the narrow ridge of a funnel look roomy.
    pub log_volumes: Vec<f64>,
}

/// By the initial positive sequence, from series that are already centred. It is under one if draws alternate.
fn autocorrelation_time(series: &[Vec<f64>]) -> f64 {
    let len = series[0].len();
    let covariance = |lag: usize| series.iter().map(|values| dot(&values[lag..], values)).sum::<f64>();
    let variance = covariance(0);
    // A correlation that noise could explain ends the sum, or the worst of many variables would always look slow.
    let noise = STANDARD_ERRORS / ((len * series.len()) as f64).sqrt();
    let first = (covariance(1) / variance).max(LEAST_CORRELATION);
    if first <= noise {
        return (1.0 + first) / (1.0 - first);
    }
    let correlations = (1..len / 2).map(|lag| covariance(lag) / variance);
    1.0 + 2.0 * correlations.take_while(|&correlation| correlation > noise).sum::<f64>()
}

pub fn mixing(runs: &[Draws]) -> Mixing {
    let mut mixing = Mixing { slowest: 1.0, log_volumes: vec![0.0; runs.len()], ..Mixing::default() };
    let mut traces = Traces { series: vec![Vec::new(); runs.len()], centres: vec![0.0; runs.len()] };
    for coordinate in 0..runs[0].positions[0].len() {
        traces.read(runs.iter().map(|run| &run.positions), coordinate);
        let (time, disagreement) = mixing.add(&mut traces);
        mixing.times.push(time);
        mixing.separation = mixing.separation.max(disagreement);
        for ((run, values), log_volume) in runs.iter().zip(&traces.series).zip(&mut mixing.log_volumes) {
            let squares = run.gradients.iter().map(|gradient| gradient[coordinate] * gradient[coordinate]);
            let steepness = squares.sum::<f64>() / values.len() as f64;
            *log_volume += 0.5 * libm::log(mean_square(values).min(1.0 / steepness).max(LEAST_VARIANCE));
        }
        traces.fold();
        mixing.note_time(coordinate, autocorrelation_time(&traces.series));
    }
    for site in 0..runs[0].sites[0].len() {
        traces.read(runs.iter().map(|run| &run.sites), site);
        mixing.add(&mut traces);
    }
    mixing
}

/// One variable in each run, less its mean there.
struct Traces {
    series: Vec<Vec<f64>>,
    centres: Vec<f64>,
}

impl Traces {
    fn read<'a>(&mut self, runs: impl Iterator<Item = &'a Vec<Vec<f64>>>, column: usize) {
        for ((draws, values), mean) in runs.zip(&mut self.series).zip(&mut self.centres) {
            values.clear();
            values.extend(draws.iter().map(|draw| draw[column]));
            *mean = centre(values);
        }
    }

    /// Changes each value to its distance from the mean.
    fn fold(&mut self) {
        for values in &mut self.series {
            values.iter_mut().for_each(|value| *value = value.abs());
            centre(values);
        }
    }
}

impl Mixing {
    fn note_time(&mut self, variable: usize, time: f64) {
        if time > self.slowest {
            self.slowest = time;
            self.slowest_variable = variable;
        }
    }

    /// Takes in the next variable. Gives its autocorrelation time, and the runs' disagreement about it.
    fn add(&mut self, Traces { series, centres }: &mut Traces) -> (f64, f64) {
        let variable = self.means.len();
        let runs = series.len();
        self.means.push(centre(centres));
        let within: f64 = series.iter().map(|values| mean_square(values) / runs as f64).sum();
        let between = dot(centres, centres) / (runs - 1).max(1) as f64;
        self.deviations.push((within + between).sqrt());
        let disagreement = if between > 0.0 { (between / within).sqrt() } else { 0.0 };
        if disagreement > self.disagreement.0 {
            self.disagreement = (disagreement, variable);
        }
        let time = if within > 0.0 { autocorrelation_time(series) } else { 1.0 };
        self.note_time(variable, time);
        (time, disagreement)
    }
}

fn mean_square(values: &[f64]) -> f64 {
    dot(values, values) / values.len() as f64
}

/// Subtracts the mean, and gives it.
fn centre(values: &mut [f64]) -> f64 {
    let mean = mean(values);
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}
