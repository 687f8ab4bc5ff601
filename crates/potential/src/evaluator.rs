//! A compiled target with one particle's working memory.

use std::ops::Range;
use std::sync::Arc;

use interface::structure::{Catalogue, Structured};
use interface::symmetry::Symmetries;
use interface::{
    Bounded, Density, Discrete, Enclosure, Fault, JointDraw, Obstacle, Potential, Probe, Shared, SiteClass, State,
    Undefined,
};
use math::failure::Failure;
use math::random::Generator;
use ray::{Machine, Start};
use structure::Worker;

use crate::sites::{JointMemory, SiteMemory};
use crate::target::Target;
use crate::walls;

/// Very roughly, nanoseconds for a probe of nothing.
const CALL_COST: f64 = 20.0;

pub struct Evaluator {
    target: Arc<Target>,
    ray: Machine,
    walls: Option<Machine>,
    point: Option<Machine>,
    /// The last launch went to the machine for points.
    is_at_point: bool,
    /// The time and row of the last contact with a wall.
    contact: (f64, usize),
    slots: Vec<f64>,
    sides: Vec<f64>,
    sites: SiteMemory,
    worker: Option<Worker>,
    joint: Option<JointMemory>,
}

impl Evaluator {
    pub fn new(target: Arc<Target>) -> Self {
        let mut evaluator = Self {
            ray: Machine::new(target.program.clone()),
            walls: target.walls.clone().map(Machine::new),
            point: target.point.clone().map(Machine::new),
            is_at_point: false,
            contact: (0.0, 0),
            slots: vec![0.0; target.sides.slots],
            sides: target.sides.memory(),
            sites: target.sites.memory(),
            worker: None,
            joint: None,
            target,
        };
        evaluator.freeze();
        evaluator
    }

    fn freeze(&mut self) {
        let machines = self.walls.iter_mut().chain(&mut self.point).chain([&mut self.ray]);
        machines.for_each(|machine| machine.freeze(&self.slots));
    }

    #[inline]
    fn start_ray(&mut self, position: &[f64], velocity: &[f64], start: Start) {
        // A turn keeps its sides, as it may be within rounding of a step.
        if !self.target.sides.is_empty() && !matches!(start, Start::Turn(_)) {
            self.target.layout.coordinates.write(position.iter().copied(), &mut self.slots);
            if self.target.sides.update(&mut self.slots, &mut self.sides) {
                self.freeze();
            }
        }
        self.is_at_point = self.point.is_some() && (start == Start::Rest || !self.has_bounds());
        self.active().launch(position, velocity, start);
        if let Some(walls) = self.walls.as_mut().filter(|_| !self.is_at_point) {
            walls.launch(position, velocity, Start::Fresh);
        }
    }

    #[inline]
    fn active(&mut self) -> &mut Machine {
        self.point.as_mut().filter(|_| self.is_at_point).unwrap_or(&mut self.ray)
    }

    /// The machine whose output has the walls, probed at a time.
    fn margins_at(&mut self, time: f64) -> Option<&mut Machine> {
        let machine =
            if self.is_at_point { self.point.as_mut().filter(|own| own.has_output()) } else { self.walls.as_mut() }?;
        if !self.is_at_point || !machine.is_probed() {
            machine.probe(time, true);
        }
        Some(machine)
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
        self.active().probe(time, valued)
    }

    fn gradient(&mut self, beta: f64, out: &mut [f64]) {
        self.active().gradient([1.0, beta], None, out);
    }

    fn cost(&self) -> f64 {
        let Target { program, walls, .. } = &*self.target;
        if self.has_bounds() {
            CALL_COST + program.cost + walls.as_ref().map_or(0.0, |walls| 2.0 * walls.cost)
        } else {
            self.visit_cost()
        }
    }

    fn visit_cost(&self) -> f64 {
        self.target.point.as_ref().map_or_else(|| self.cost(), |point| CALL_COST + point.cost)
    }

    fn failure(&self) -> Option<Failure> {
        self.point.as_ref()?.failure()
    }

    fn trespass(&mut self) -> Option<f64> {
        let rows = Some(self.target.wall_rows).filter(|&rows| rows > 0)?;
        let margins = self.margins_at(0.0)?.output(0.0).take(rows);
        let depths = margins.map(|margin| if margin.value.is_nan() { f64::INFINITY } else { -margin.value });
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
            self.freeze();
        }
    }
}

impl Bounded for Evaluator {
    fn turn(&mut self, time: f64, position: &[f64], velocity: &[f64]) {
        self.start_ray(position, velocity, Start::Turn(time));
    }

    fn has_bounds(&self) -> bool {
        self.target.routine.is_none()
    }

    fn enclose(&mut self, from: f64, to: f64) -> Enclosure {
        self.ray.enclose(from, to)
    }

    fn has_obstacles(&self) -> bool {
        self.target.wall_rows > 0 || !self.target.sides.is_empty()
    }

    fn obstacle(&mut self, from: f64, to: f64, _: &mut Generator) -> Result<Option<(f64, Obstacle)>, Fault> {
        let Some(walls) = &mut self.walls else { return Ok(None) };
        let contact = walls::first_contact(walls, from, to)?;
        self.contact = contact.unwrap_or(self.contact);
        Ok(contact
            .map(|(time, row)| (time, if row < self.target.wall_rows { Obstacle::Bounce } else { Obstacle::Step })))
    }

    fn obstacle_normal(&mut self, out: &mut [f64]) {
        let (time, row) = self.contact;
        if let Some(walls) = self.margins_at(time) {
            walls.gradient([0.0; 2], Some(row), out);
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
