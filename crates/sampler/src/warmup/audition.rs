//! A few steps uphill from each start, so that the hopeless ones take no more.
//!
//! A solver can take a thousand times its usual work where the parameters are absurd, and a climb may stay there long.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use interface::{Fault, State};
use math::optimise::minimise;
use math::random::{Generator, fork};
use rayon::prelude::*;

use super::Context;
use super::search::{Starts, energy, one_of_many};

const GRADIENTS: usize = 25;
/// A start goes on if its energy is then within this of the lowest, or if it is among this share of the best.
const WITHIN_REACH: f64 = 200.0;
const BEST_SHARE: f64 = 0.3;

/// Where some starts have got to, by their numbers.
pub struct Shortlist(Vec<(usize, State)>);

impl Shortlist {
    pub fn numbers(&self) -> Vec<usize> {
        self.0.iter().map(|entry| entry.0).collect()
    }
}

impl Starts for Shortlist {
    fn start(&self, number: usize, _: usize, _: &mut Generator) -> State {
        self.0.iter().find(|entry| entry.0 == number).expect("only the listed starts are asked for").1.clone()
    }
}

pub fn audition(
    context: Context,
    starts: &dyn Starts,
    numbers: &[usize],
    rng: &mut Generator,
) -> Result<Shortlist, Fault> {
    let streams: Vec<_> = numbers.iter().map(|&number| (number, fork(rng))).collect();
    let climb = |(number, rng): (usize, Generator)| {
        let start = one_of_many(context, starts, number, rng)?;
        let mut potential = context.factory.potential();
        potential.set_sites(&start.sites);
        let taken = Cell::new(0);
        let counted = |position: &[f64], gradient: &mut [f64]| {
            taken.update(|count| count + 1);
            energy(&mut *potential, position, gradient)
        };
        let end = minimise(counted, &start.position, GRADIENTS, |_, _| {
            taken.get() < GRADIENTS && !context.stop.load(Relaxed)
        });
        Ok((end.value, number, State { position: end.point, ..start }))
    };
    let results: Vec<Result<_, Fault>> = streams.into_par_iter().map(climb).collect();
    let mut energies: Vec<_> = results.iter().flatten().map(|end| end.0).collect();
    if energies.is_empty() {
        return Err(results.into_iter().find_map(Result::err).unwrap_or(Fault::Interrupted));
    }
    energies.sort_by(f64::total_cmp);
    let highest = energies[(BEST_SHARE * energies.len() as f64) as usize].max(energies[0] + WITHIN_REACH);
    // The first start may be the user's.
    let kept = results.into_iter().flatten().filter(|&(energy, number, _)| energy <= highest || number == 0);
    Ok(Shortlist(kept.map(|(_, number, state)| (number, state)).collect()))
}
