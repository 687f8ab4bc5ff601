//! Tunes how the coordinates of a small block lean with its leader.
//!
//! The best slopes leave the density flattest along the move. So the leader's gradient is regressed on the others'.

use interface::structure::Motion;
use nalgebra::{DMatrix, DVector};

use super::estimate::Draws;

/// Blocks are worth their cost if the tightest leaves less than this share of its leader's stiffness.
const WORTH_LEANING: f64 = 0.6;

/// For each leaning coordinate. `None` if the leaders do nearly as well alone.
pub fn slopes(motion: &Motion, draws: &[Draws]) -> Option<Vec<f64>> {
    let members = motion.leaders.len();
    let size = motion.leaning.len() / members;
    let mut slopes = vec![0.0; motion.leaning.len()];
    let mut least_left: f64 = 1.0;
    for (member, &leader) in motion.leaders.iter().enumerate() {
        let product = |a: usize, b: usize| {
            draws.iter().flat_map(|own| &own.gradients).map(|gradient| gradient[a] * gradient[b]).sum::<f64>()
        };
        let follower = |which: usize| motion.leaning[which * members + member];
        let products = DMatrix::from_fn(size, size, |row, column| product(follower(row), follower(column)));
        let along = DVector::from_fn(size, |row, _| product(follower(row), leader));
        let shares = products.cholesky().map(|factor| factor.solve(&along));
        let Some(shares) = shares.filter(|shares| shares.iter().all(|share| share.is_finite())) else { continue };
        least_left = least_left.min(1.0 - shares.dot(&along) / product(leader, leader));
        slopes[member..].iter_mut().step_by(members).zip(&shares).for_each(|(slope, share)| *slope = -share);
    }
    (least_left < WORTH_LEANING).then_some(slopes)
}
