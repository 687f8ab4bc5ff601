//! A potential, in the parts that the moves need: its values, bounds on its slope, and its discrete sites.

use std::ops::Range;
use std::sync::Arc;

use math::failure::Failure;
use math::random::Generator;

use crate::structure::{Catalogue, Structured};
use crate::symmetry::Symmetries;
use crate::values::{Enclosure, Fault, JointDraw, Obstacle, Parts, Probe, SiteClass, State, Undefined};

/// All the parts, with one particle's working memory.
pub trait Potential: Bounded + Discrete {}

impl<T: Bounded + Discrete> Potential for T {}

/// The energy and its gradient, which is all that a slide or a leap needs. Times are measured from the last launch.
pub trait Density: Send {
    fn dimension(&self) -> usize;

    /// Starts the ray `position + velocity * time`.
    fn launch(&mut self, position: &[f64], velocity: &[f64]);

    /// The same, where only the energy and its gradient at the launch will be read.
    fn visit(&mut self, position: &[f64]) {
        self.launch(position, position);
    }

    /// Unless `valued`, the energy may be left out.
    fn probe(&mut self, time: f64, valued: bool) -> Probe;

    /// The gradient at the last probe.
    fn gradient(&mut self, beta: f64, out: &mut [f64]);

    /// A measure of the work in one probe, that is the same on every machine: very roughly, nanoseconds.
    fn cost(&self) -> f64;

    /// The same for a visit and its probe.
    fn visit_cost(&self) -> f64 {
        self.cost()
    }

    /// Why the last probe was undefined, if a routine failed in it.
    fn failure(&self) -> Option<Failure> {
        None
    }

    /// How far the launch point is on the wrong side of a wall, if it is. That wall becomes the last obstacle.
    fn trespass(&mut self) -> Option<f64> {
        None
    }

    /// What is known of its structure. The first call may take some work.
    fn catalogue(&self) -> Option<Arc<Catalogue>> {
        None
    }

    /// There is one whenever there is a catalogue.
    fn structured(&mut self) -> Option<&mut dyn Structured> {
        None
    }

    /// The relabellings that leave it as it is, if any are known.
    fn symmetries(&self) -> Option<Arc<dyn Symmetries>> {
        None
    }

    /// Sets the discrete sites for the launches that follow.
    fn set_sites(&mut self, _sites: &[f64]) {}

    /// The energy at a position, with the sites as they are. It is infinite where the density is zero or undefined.
    fn energy_at(&mut self, position: &[f64], beta: f64) -> f64 {
        self.visit(position);
        let energy = self.probe(0.0, true).energy.at(beta);
        if energy.is_finite() && self.trespass().is_none() { energy } else { f64::INFINITY }
    }

    /// The energy at a state, which is infinite where the density is zero or undefined.
    fn energy(&mut self, state: &State) -> Parts {
        self.set_sites(&state.sites);
        self.visit(&state.position);
        let energy = self.probe(0.0, true).energy;
        let possible = (energy.fixed + energy.tempered).is_finite() && self.trespass().is_none();
        if possible { energy } else { Parts { fixed: f64::INFINITY, tempered: f64::INFINITY } }
    }

    /// Whether a change of about this share in the coordinates changes the density greatly, as at a funnel's tip.
    fn is_narrower_than(&mut self, share: f64, state: &State) -> bool {
        let nudge =
            |(coordinate, value): (usize, &f64)| value + (value.abs() + 1e-9) * share * (1 + coordinate % 3) as f64;
        let nudged =
            State { position: state.position.iter().enumerate().map(nudge).collect(), sites: state.sites.clone() };
        let (there, here) = (self.energy(&nudged).at(1.0), self.energy(state).at(1.0));
        there.is_finite() && (there - here).abs() > 1.0 + 1e-6 * here.abs()
    }
}

/// What a flight needs: bounds on the slope along the ray, and the walls in its way.
pub trait Bounded: Density {
    /// The same, from where the last ray is at this time.
    fn turn(&mut self, _time: f64, position: &[f64], velocity: &[f64]) {
        self.launch(position, velocity);
    }

    /// Otherwise it has no enclosure and no slope, and can only be visited.
    fn has_bounds(&self) -> bool {
        true
    }

    /// Not finite where nothing can be proved.
    fn enclose(&mut self, from: f64, to: f64) -> Enclosure;

    fn has_obstacles(&self) -> bool {
        false
    }

    /// The first obstacle between two times.
    fn obstacle(&mut self, _from: f64, _to: f64, _rng: &mut Generator) -> Result<Option<(f64, Obstacle)>, Fault> {
        Ok(None)
    }

    /// The uphill direction of the last obstacle.
    fn obstacle_normal(&mut self, _out: &mut [f64]) {}

    /// The place of a term whose slope at `to` breaks its own enclosure from `from`.
    fn blame(&mut self, _from: f64, _to: f64) -> Option<Range<usize>> {
        None
    }
}

/// What a sweep needs: each site's energies, given the rest of the state.
pub trait Discrete: Density {
    fn site_classes(&self) -> &[SiteClass] {
        &[]
    }

    /// The work in trying every site, in the units of [`cost`](Density::cost).
    fn sweep_cost(&self) -> f64 {
        0.0
    }

    /// Sets the state for the site energies that follow.
    fn begin_jump(&mut self, _state: &State) {}

    /// Each site's own energy, were the sites of a class to take these values. They keep them afterwards. An
    /// impossible value has infinite energy.
    fn site_energies(&mut self, _class: usize, _values: &[f64], _beta: f64, _out: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    /// The same for every value: row `k` of `table` has each site's energy at its lowest value plus `k`.
    fn site_table(&mut self, _class: usize, _beta: f64, _table: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    /// Those of some sites that can be proved to have no possible value but the one in `sites`.
    fn forced_sites(&self, _sites: &[f64], _candidates: &[usize]) -> Vec<usize> {
        Vec::new()
    }

    /// Gives the sites of a class these values, for the site energies of other classes.
    fn settle_sites(&mut self, _class: usize, _values: &[f64]) {}

    /// Whether all the sites can be drawn at once. The first call may take some work.
    fn joint_draw(&self) -> Option<JointDraw> {
        None
    }

    /// Draws all the sites from the posterior given the position, and gives the log of their chance. If that cannot
    /// be done there, they stay as they are. The potential is not told of them.
    fn draw_sites(&mut self, _state: &mut State, _rng: &mut Generator) -> Option<f64> {
        None
    }
}

/// Draws independent states from some law: the start of a search, or the reference at the hot end of a ladder.
pub trait Source: Send {
    /// A state may hold NaN where the law's own parameters came out invalid.
    fn draw(&mut self, state: &mut State, rng: &mut Generator);
}
