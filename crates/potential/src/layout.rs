//! Between the graph's slots and the sampler's states.

use graph::Graph;
use interface::State;
use math::places::Places;

/// Which slots of the graph's state are the sampler's coordinates and sites.
pub struct Layout {
    pub coordinates: Places,
    pub sites: Places,
    /// For each slot, its place among the coordinates or the sites.
    pub position_of: Vec<u32>,
}

impl Layout {
    pub fn new(graph: &Graph) -> Self {
        let (coordinates, sites) = (graph.sampled_slots(false), graph.sampled_slots(true));
        let mut position_of = vec![0; graph.slots.len()];
        for slots in [&coordinates, &sites] {
            slots.iter().enumerate().for_each(|(position, &slot)| position_of[slot] = position as u32);
        }
        Self { coordinates: coordinates.into(), sites: sites.into(), position_of }
    }

    pub fn write(&self, state: &State, slots: &mut [f64]) {
        self.coordinates.write(state.position.iter().copied(), slots);
        self.write_sites(&state.sites, slots);
    }

    /// All the slots at a state. Those that are not sampled are zero.
    pub fn slots(&self, state: &State) -> Vec<f64> {
        let mut slots = vec![0.0; self.position_of.len()];
        self.write(state, &mut slots);
        slots
    }

    pub fn write_sites(&self, sites: &[f64], slots: &mut [f64]) {
        self.sites.write(sites.iter().copied(), slots);
    }

    pub fn read(&self, slots: &[f64], state: &mut State) {
        self.coordinates.read(slots, &mut state.position);
        self.sites.read(slots, &mut state.sites);
    }
}
