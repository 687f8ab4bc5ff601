//! Draws all the sites at once, by filtering from the leaves of each tree and sampling back from its root. On a hidden
//! Markov chain that is forward filtering and backward sampling.

use algebra::Expr;
use algebra::tape::{Place, Tape};
use graph::labels::{Forest, Link};
use interface::JointDraw;
use math::log_sum_exp;
use math::random::{Generator, locate, uniform};

/// The work in one exponential and what goes with it.
const ENTRY_COST: f64 = 10.0;

pub struct JointPlan {
    pub forests: Vec<Forest>,
    tape: Tape,
    /// For each forest, those of its own and of its linked columns.
    places: Vec<[Vec<Place>; 2]>,
    pub draw: JointDraw,
}

pub struct JointMemory {
    tape: Vec<f64>,
    /// For each site and value, the log density of all that hangs from it.
    beliefs: Vec<f64>,
    weights: Vec<f64>,
    steps: Vec<usize>,
}

impl JointPlan {
    pub fn new(forests: Vec<Forest>) -> Self {
        let mut tape = Tape::default();
        let mut add = |columns: &[Expr]| columns.iter().map(|column| tape.add(column)).collect();
        let places = forests.iter().map(|forest| [add(&forest.own), add(&forest.linked)]).collect();
        let entries =
            |forest: &Forest| forest.own.len() * forest.sites.len() + forest.linked.len() * forest.links.len();
        let evaluating: usize = (0..tape.steps()).map(|step| 2 * tape.cost(step)).sum();
        let draw = JointDraw {
            cost: evaluating as f64 + ENTRY_COST * forests.iter().map(entries).sum::<usize>() as f64,
            has_links: forests.iter().any(|forest| !forest.links.is_empty()),
        };
        Self { forests, tape, places, draw }
    }

    pub fn memory(&self) -> JointMemory {
        JointMemory { tape: self.tape.memory(), beliefs: Vec::new(), weights: Vec::new(), steps: Vec::new() }
    }

    /// Gives the log of the chance of the values, unless some site has no possible one, or an undefined one.
    pub fn draw(&self, slots: &[f64], sites: &mut [f64], memory: &mut JointMemory, rng: &mut Generator) -> Option<f64> {
        self.tape.run_all(slots, &mut memory.tape);
        let draw_forest = |(forest, places): (&Forest, &[Vec<Place>; 2])| {
            let log_chance = memory.draw_steps(forest, places, rng)?;
            for ((&site, low), &step) in forest.sites.iter().zip(&forest.lows).zip(&memory.steps) {
                sites[site as usize] = low + step as f64;
            }
            Some(log_chance)
        };
        self.forests.iter().zip(&self.places).map(draw_forest).sum()
    }
}

impl JointMemory {
    /// Leaves in `steps` how far each site is above its lowest value.
    fn draw_steps(&mut self, forest: &Forest, places: &[Vec<Place>; 2], rng: &mut Generator) -> Option<f64> {
        let Self { tape, beliefs, weights, steps } = self;
        let [own, linked] =
            places.each_ref().map(|places| places.iter().map(|place| place.read(tape)).collect::<Vec<_>>());
        let width = own.len();
        let pair = |number: usize, link: &Link, parent: usize, child: usize| {
            linked[if link.is_parent_even { parent * width + child } else { child * width + parent }][number]
        };
        beliefs.clear();
        (0..forest.sites.len()).for_each(|site| beliefs.extend(own.iter().map(|column| column[site])));
        for (number, link) in forest.links.iter().enumerate().rev() {
            for parent in 0..width {
                let paths =
                    (0..width).map(|child| beliefs[link.child * width + child] + pair(number, link, parent, child));
                beliefs[link.parent * width + parent] += log_sum_exp(paths);
            }
        }
        let mut links = forest.links.iter().enumerate().peekable();
        let mut log_chance = LogProduct::default();
        steps.clear();
        for (site, belief) in beliefs.chunks_exact(width).enumerate() {
            weights.clear();
            weights.extend(belief);
            if let Some((number, link)) = links.next_if(|(_, link)| link.child == site) {
                (0..width).for_each(|child| weights[child] += pair(number, link, steps[link.parent], child));
            }
            let (step, chance) = choose_in_logs(weights, rng)?;
            steps.push(step);
            log_chance.multiply(chance);
        }
        Some(log_chance.total())
    }
}

/// A choice and its chance.
fn choose_in_logs(weights: &mut [f64], rng: &mut Generator) -> Option<(usize, f64)> {
    let largest = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    weights
        .iter_mut()
        .for_each(|weight| *weight = if *weight - largest == 0.0 { 1.0 } else { libm::exp(*weight - largest) });
    let total = Some(weights.iter().sum::<f64>()).filter(|total| total.is_finite())?;
    let choice = locate(weights, uniform(rng) * total);
    Some((choice, weights[choice] / total))
}

/// The log of a product of chances, with one logarithm for many of them.
struct LogProduct {
    log: f64,
    factor: f64,
}

impl Default for LogProduct {
    fn default() -> Self {
        Self { log: 0.0, factor: 1.0 }
    }
}

impl LogProduct {
    const NEAR_UNDERFLOW: f64 = 1e-200;

    fn multiply(&mut self, chance: f64) {
        self.factor *= chance;
        if self.factor < Self::NEAR_UNDERFLOW {
            *self = Self { log: self.total(), factor: 1.0 };
        }
    }

    fn total(&self) -> f64 {
        self.log + libm::log(self.factor)
    }
}
