//! The end of a tempered flight: each particle of a block is put on a rung.

use std::array::from_fn;

use math::random::{exponential, normal, uniform};

use crate::block::RungBlock;
use crate::settings::MAX_BLOCK;

/// How a flight ended.
pub struct Landing {
    /// Each particle's rung, if they swapped at a finite rate.
    pub rungs: [usize; MAX_BLOCK],
    /// Otherwise they shared their rungs by the weights ω.
    pub swaps_infinitely: bool,
    /// The first particle's tempered energy less the second's, when the flight began.
    pub first_gap: f64,
}

pub fn change_rungs(block: &mut RungBlock, landing: Landing) {
    let flying = block.moving();
    // The reference takes part only in the last leg: a second draw would throw away the first.
    let size = if block.is_last_leg { block.particles.len() } else { flying };
    let has_reference = size > flying;
    if has_reference {
        draw_from_reference(block, flying);
    }
    if size < 2 {
        return;
    }
    let energies: [f64; MAX_BLOCK] = from_fn(|which| block.particles.get(which).map_or(0.0, |own| own.energy));
    let mut rungs = landing.rungs;
    if landing.swaps_infinitely && size > 2 {
        block.omega.weigh(&energies[..size], &block.betas[..size]);
        block.omega.draw(&mut rungs, block.rng);
    } else if landing.swaps_infinitely && !has_reference {
        rungs = from_fn(|rung| rung);
        if pair_turns_over(block, landing.first_gap, energies[0] - energies[1]) {
            rungs.swap(0, 1);
        }
    } else if has_reference {
        let hottest = rungs.iter().position(|&rung| rung + 1 == flying).expect("some particle is on each rung");
        let rise = block.betas[flying - 1] * (energies[flying] - energies[hottest]);
        if rise < exponential(block.rng) {
            rungs.swap(hottest, flying);
        }
    }
    sort_by_rung(block, &mut rungs[..size]);
}

/// A draw that is not finite has no likelihood, and so never leaves the reference's rung.
fn draw_from_reference(block: &mut RungBlock, which: usize) {
    let Some(reference) = &mut block.reference else { return };
    let fresh = &mut block.particles[which];
    let state = &mut fresh.replica.state;
    reference.draw(state, block.rng);
    if state.position.iter().chain(&state.sites).all(|value| value.is_finite()) {
        fresh.energy = fresh.potential.energy(state).tempered;
    } else {
        fresh.energy = f64::INFINITY;
        state.position.fill(0.0);
        state.sites.fill(0.0);
    }
    fresh.replica.heading.fill_with(|| normal(block.rng));
    fresh.replica.horizon = 1.0;
    fresh.replica.from_hot_end = Some(true);
}

/// A uniform number, below the first particle's chance of the colder rung, says that it began there. Nothing in the
/// leg depends on that number, so it still gives a draw from ω, and so does one minus it. That turns the pair over as
/// often as it can, and particles cross the ladder instead of diffusing.
fn pair_turns_over(block: &mut RungBlock, first_gap: f64, last_gap: f64) -> bool {
    let chance_of_colder = |gap: f64| 1.0 / (1.0 + libm::exp((block.betas[0] - block.betas[1]) * gap));
    let level = uniform(block.rng) * chance_of_colder(first_gap);
    let level = if block.is_last_leg { 1.0 - level } else { level };
    level >= chance_of_colder(last_gap)
}

fn sort_by_rung(block: &mut RungBlock, rungs: &mut [usize]) {
    for place in 0..rungs.len() {
        while rungs[place] != place {
            let rung = rungs[place];
            block.particles.swap(place, rung);
            rungs.swap(place, rung);
        }
    }
}
