//! Draws all the sites at once, given the position. A sticky hidden chain then changes whole stretches in one step.

use interface::Fault;
use serde::{Deserialize, Serialize};

use super::sweep::Sweep;
use crate::block::RungBlock;

/// The sweep serves on hot rungs, and wherever the joint law is undefined.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Redraw(pub Sweep);

impl super::Move for Redraw {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.events.jumps += block.moving() as u64;
        block.for_each(|particle, beta, rng| {
            let state = &mut particle.replica.state;
            let drawn = if beta == 1.0 { particle.potential.draw_sites(state, rng) } else { None };
            let Some(log_chance) = drawn else { return self.0.jump(particle, beta, rng) };
            particle.potential.set_sites(&state.sites);
            particle.jumper.log_chance.iter_mut().for_each(|total| *total += log_chance);
            Ok(())
        })
    }
}
