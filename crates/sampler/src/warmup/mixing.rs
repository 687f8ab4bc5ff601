//! How fast a few short runs mix, and whether they agree.

use math::{dot, mean};
use serde::{Deserialize, Serialize};

use super::estimate::Draws;

#[derive(Serialize, Deserialize)]
pub struct Mixing {
    /// The longest autocorrelation time within the runs, in draws, of any variable or of its distance from its mean.
    pub slowest: f64,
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
    let noise = 1.5 / ((len * series.len()) as f64).sqrt();
    let first = (covariance(1) / variance).max(-0.5);
    if first <= noise {
        return (1.0 + first) / (1.0 - first);
    }
    1.0 + 2.0
        * (1..len / 2).map(|lag| covariance(lag) / variance).take_while(|&correlation| correlation > noise).sum::<f64>()
}

pub fn mixing(runs: &[Draws]) -> Mixing {
    let (coordinates, sites, len) =
        (runs[0].positions[0].len(), runs[0].sites[0].len(), runs[0].positions.len() as f64);
    let (means, deviations, log_volumes) = (Vec::new(), Vec::new(), vec![0.0; runs.len()]);
    let mut mixing = Mixing {
        slowest: 1.0,
        times: Vec::new(),
        disagreement: (0.0, 0),
        separation: 0.0,
        means,
        deviations,
        log_volumes,
    };
    let (mut series, mut centres) = (vec![Vec::new(); runs.len()], vec![0.0; runs.len()]);
    for variable in 0..coordinates + sites {
        let mut within = 0.0;
        for (number, (run, values)) in runs.iter().zip(&mut series).enumerate() {
            let (draws, column) =
                if variable < coordinates { (&run.positions, variable) } else { (&run.sites, variable - coordinates) };
            values.clear();
            values.extend(draws.iter().map(|draw| draw[column]));
            centres[number] = centre(values);
            let variance = dot(values, values) / len;
            within += variance / runs.len() as f64;
            if variable < coordinates {
                let steepness =
                    run.gradients.iter().map(|gradient| gradient[variable] * gradient[variable]).sum::<f64>() / len;
                mixing.log_volumes[number] += 0.5 * libm::log(variance.min(1.0 / steepness).max(1e-300));
            }
        }
        mixing.means.push(centre(&mut centres));
        let between = dot(&centres, &centres) / (runs.len() - 1).max(1) as f64;
        mixing.deviations.push((within + between).sqrt());
        let ratio = if between > 0.0 { (between / within).sqrt() } else { 0.0 };
        mixing.disagreement = if ratio > mixing.disagreement.0 { (ratio, variable) } else { mixing.disagreement };
        let time = if within > 0.0 { autocorrelation_time(&series) } else { 1.0 };
        mixing.slowest = mixing.slowest.max(time);
        if variable < coordinates {
            mixing.times.push(time);
            mixing.separation = mixing.separation.max(ratio);
            for values in &mut series {
                values.iter_mut().for_each(|value| *value = value.abs());
                centre(values);
            }
            mixing.slowest = mixing.slowest.max(autocorrelation_time(&series));
        }
    }
    mixing
}

/// Subtracts the mean, and gives it.
fn centre(values: &mut [f64]) -> f64 {
    let mean = mean(values);
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}
