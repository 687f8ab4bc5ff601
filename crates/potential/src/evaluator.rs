//! A compiled target with one particle's working memory.

use std::ops::Range;
use std::sync::Arc;

use interface::structure::{Catalogue, Structured};
use interface::symmetry::Symmetries;
use interface::{
    Bounded, Density, Discrete, Enclosure, Fault, JointDraw, Obstacle, Potential, Probe, Shared, SiteClass, State,
    Undefined,
};
use math::random::Generator;
use ray::{Machine, Start};
use structure::Worker;

use crate::sites::{JointMemory, SiteMemory};
use crate::target::Target;
use crate::walls;

pub struct Evaluator {
    target: Arc<Target>,
    ray: Machine,
    walls: Option<Machine>,
    /// The time and row of the last contact with a wall.
    contact: (f64, usize),
    slots: Vec<f64>,
    sites: SiteMemory,
    worker: Option<Worker>,
    joint: Option<JointMemory>,
}

impl Evaluator {
    pub fn new(target: Arc<Target>) -> Self {
        let mut ray = Machine::new(target.program.clone());
        let walls = target.walls.clone().map(Machine::new);
        let slots = vec![0.0; target.layout.position_of.len()];
        ray.freeze(&slots);
        Self { ray, walls, contact: (0.0, 0), slots, sites: target.sites.memory(), worker: None, joint: None, target }
    }

    fn start_ray(&mut self, position: &[f64], velocity: &[f64], start: Start) {
        self.ray.launch(position, velocity, start);
        if let Some(walls) = &mut self.walls {
            walls.launch(position, velocity, Start::Fresh);
        }
    }
}

impl Shared for Target {
    fn working_copy(self: Arc<Self>) -> Box<dyn Potential> {
        Box::new(Evaluator::new(self))
    }
}

impl Density for Evaluator {
    fn dimension(&self) -> usize {
        self.target.layout.coordinates.len()
    }

    fn launch(&mut self, position: &[f64], velocity: &[f64]) {
        self.start_ray(position, velocity, Start::Fresh);
    }

    fn visit(&mut self, position: &[f64]) {
        self.start_ray(position, position, Start::Rest);
    }

    fn probe(&mut self, time: f64, valued: bool) -> Probe {
        self.ray.probe(time, valued)
    }

    fn gradient(&mut self, beta: f64, out: &mut [f64]) {
        self.ray.gradient([1.0, beta], None, out);
    }

    fn cost(&self) -> f64 {
        20.0 + self.target.program.cost + self.target.walls.as_ref().map_or(0.0, |walls| 2.0 * walls.cost)
    }

    fn trespass(&mut self) -> Option<f64> {
        let walls = self.walls.as_mut()?;
        walls.probe(0.0, true);
        let depths = walls.output(0.0).map(|margin| if margin.value.is_nan() { f64::INFINITY } else { -margin.value });
        let (row, depth) = depths.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        self.contact = (0.0, row);
        (depth > 0.0).then_some(depth)
    }

    fn catalogue(&self) -> Option<Arc<Catalogue>> {
        Some(self.target.structure()?.catalogue.clone())
    }

    fn structured(&mut self) -> Option<&mut dyn Structured> {
        let structure = self.target.structure()?;
        Some(self.worker.get_or_insert_with(|| Worker::new(structure.clone())))
    }

    fn symmetries(&self) -> Option<Arc<dyn Symmetries>> {
        self.target.symmetries.clone()
    }

    fn set_sites(&mut self, sites: &[f64]) {
        if !sites.is_empty() {
            self.target.layout.write_sites(sites, &mut self.slots);
            self.walls.iter_mut().chain([&mut self.ray]).for_each(|machine| machine.freeze(&self.slots));
        }
    }
}

impl Bounded for Evaluator {
    fn turn(&mut self, time: f64, position: &[f64], velocity: &[f64]) {
        self.start_ray(position, velocity, Start::Turn(time));
    }

    fn enclose(&mut self, from: f64, to: f64) -> Enclosure {
        self.ray.enclose(from, to)
    }

    fn has_obstacles(&self) -> bool {
        self.walls.is_some()
    }

    fn obstacle(&mut self, from: f64, to: f64, _: &mut Generator) -> Result<Option<(f64, Obstacle)>, Fault> {
        let Some(walls) = &mut self.walls else { return Ok(None) };
        let contact = walls::first_contact(walls, from, to)?;
        self.contact = contact.unwrap_or(self.contact);
        Ok(contact.map(|(time, _)| (time, Obstacle::Bounce)))
    }

    fn obstacle_normal(&mut self, out: &mut [f64]) {
        if let Some(walls) = &mut self.walls {
            walls.probe(self.contact.0, true);
            walls.gradient([0.0; 2], Some(self.contact.1), out);
            out.iter_mut().for_each(|component| *component = -*component);
        }
    }

    fn blame(&mut self, from: f64, to: f64) -> Option<Range<usize>> {
        self.ray.blame(from, to).map(|span| span.range())
    }
}

impl Discrete for Evaluator {
    fn site_classes(&self) -> &[SiteClass] {
        &self.target.sites.classes
    }

    fn sweep_cost(&self) -> f64 {
        self.target.sites.cost
    }

    fn begin_jump(&mut self, state: &State) {
        self.target.layout.write(state, &mut self.slots);
        self.target.sites.begin(&self.slots, &mut self.sites);
    }

    fn site_energies(&mut self, class: usize, values: &[f64], beta: f64, out: &mut [f64]) -> Result<(), Undefined> {
        self.settle_sites(class, values);
        self.target.sites.energies(class, beta, &self.slots, &mut self.sites, out)
    }

    fn site_table(&mut self, class: usize, beta: f64, table: &mut [f64]) -> Result<(), Undefined> {
        self.target.sites.table(class, beta, &mut self.slots, &mut self.sites, table)
    }

    fn forced_sites(&self, sites: &[f64], candidates: &[usize]) -> Vec<usize> {
        self.target.sites.forced(&self.target.layout, sites, candidates)
    }

    fn settle_sites(&mut self, class: usize, values: &[f64]) {
        self.target.sites.slots(class).write(values.iter().copied(), &mut self.slots);
    }

    fn joint_draw(&self) -> Option<JointDraw> {
        Some(self.target.joint()?.draw)
    }

    fn draw_sites(&mut self, state: &mut State, rng: &mut Generator) -> Option<f64> {
        let plan = self.target.joint()?;
        self.target.layout.coordinates.write(state.position.iter().copied(), &mut self.slots);
        let mut sites = vec![0.0; self.target.layout.sites.len()];
        let log_chance = plan.draw(&self.slots, &mut sites, self.joint.get_or_insert_with(|| plan.memory()), rng)?;
        state.sites = sites;
        Some(log_chance)
    }
}
