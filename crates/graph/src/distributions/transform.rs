//! From the slots of a latent variable to its own scale.

use algebra::Expr;

use super::root::{at_place, interleaved, total};
use super::{Bounds, Form, Law, log_normalised};

impl Law {
    /// The values of some draws, which are sorted in runs of a length, and the log of the Jacobian.
    pub fn constrain(&self, free: &Expr, draws: usize, run: usize) -> (Expr, Expr) {
        match self.family.form {
            Form::Multinomial => (self.with_last_count(free, draws), Expr::from(0.0)),
            _ if self.family.is_discrete() => (free.clone(), Expr::from(0.0)),
            Form::Matrix(square) => {
                let matrices = square.constrain(free, self.dimension, draws);
                (matrices.value, matrices.log_jacobian)
            }
            Form::Dirichlet => simplex(free, draws, self.width()),
            _ if run > 1 => ordered(free, &self.bounds(), run),
            _ => self.bounds().constrain(free),
        }
    }

    /// Whether it is a multinomial law that leaves its total to the observed counts.
    pub fn lacks_total(&self) -> bool {
        matches!(self.family.form, Form::Multinomial) && self.arguments.len() == 1
    }

    /// The last count of each draw is what the others leave.
    fn with_last_count(&self, free: &Expr, draws: usize) -> Expr {
        let width = self.free_width();
        let counts: Vec<_> = (0..width).map(|place| at_place(free, width, place)).collect();
        let last = &self.arguments[1].column - total(counts.iter().cloned());
        interleaved([counts, vec![last]].concat(), draws)
    }
}

/// The softmax of the free coordinates and a final zero.
fn simplex(free: &Expr, draws: usize, width: usize) -> (Expr, Expr) {
    let row = |at: usize| if at % width == width - 1 { free.len() } else { at - at / width };
    let logs = log_normalised(&Expr::concat(vec![free.clone(), 0.0.into()]).take((0..draws * width).map(row)), draws);
    (logs.exp(), logs)
}

/// Each element of a run has the one before it as its lower bound.
fn ordered(free: &Expr, bounds: &Bounds, run: usize) -> (Expr, Expr) {
    let runs = free.len() / run;
    let mut bounds = bounds.select(&(0..runs).map(|number| number * run).collect::<Vec<_>>());
    let mut values = Vec::new();
    let mut jacobian = Expr::from(0.0);
    for place in 0..run {
        let (value, log_slope) = bounds.constrain(&free.take((0..runs).map(|number| number * run + place)));
        bounds.lower = Some(value.clone());
        values.push(value);
        jacobian = jacobian + log_slope;
    }
    (Expr::concat(values).take((0..free.len()).map(|at| at % run * runs + at / run)), jacobian)
}
