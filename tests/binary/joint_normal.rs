//! Exact answers for models whose outcomes are jointly normal with mean zero.

use crate::statistics::{check_mean, map};

#[derive(Clone, Copy)]
pub struct Normal {
    pub mean: f64,
    pub variance: f64,
}

impl Normal {
    pub fn log_density(self, value: f64) -> f64 {
        -0.5 * ((value - self.mean).powi(2) / self.variance + (std::f64::consts::TAU * self.variance).ln())
    }

    #[track_caller]
    pub fn check(self, draws: &[Vec<f64>], what: &str) {
        check_mean(draws, self.mean, what).unwrap();
        check_mean(&map(draws, |value| (value - self.mean).powi(2)), self.variance, what).unwrap();
    }
}

/// The law of one row, given the values of some others.
pub fn conditional(covariance: impl Fn(usize, usize) -> f64, known: &[(usize, f64)], row: usize) -> Normal {
    let rows: Vec<_> = known.iter().map(|entry| entry.0).chain([row]).collect();
    let mut matrix: Vec<Vec<_>> = rows.iter().map(|&i| rows.iter().map(|&j| covariance(i, j)).collect()).collect();
    let mut means = vec![0.0; rows.len()];
    for (seen, &(_, value)) in known.iter().enumerate() {
        let pivot = matrix[seen].clone();
        let surprise = value - means[seen];
        for (later, line) in matrix.iter_mut().enumerate().skip(seen + 1) {
            let gain = pivot[later] / pivot[seen];
            means[later] += gain * surprise;
            line.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= gain * above);
        }
    }
    Normal { mean: means[known.len()], variance: matrix[known.len()][known.len()] }
}

/// Each row that is not missing, with its value.
pub fn known(values: &[f64]) -> Vec<(usize, f64)> {
    values.iter().copied().enumerate().filter(|entry| !entry.1.is_nan()).collect()
}

/// A CSV file of columns of numbers.
pub fn table(columns: &[(&str, &[f64])]) -> String {
    let header = columns.iter().map(|column| column.0).collect::<Vec<_>>().join(",");
    let line = |row: usize| columns.iter().map(|column| column.1[row].to_string()).collect::<Vec<_>>().join(",");
    [header].into_iter().chain((0..columns[0].1.len()).map(line)).collect::<Vec<_>>().join("\n")
}
