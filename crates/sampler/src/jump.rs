//! Kernels that keep the law of the discrete sites, given the position.

use interface::{Discrete, Fault, SiteClass, State, Undefined};
use math::random::{Generator, exponential, fill_uniform, locate, uniform};
use math::simd::{self, SimdBlock, WIDTH};
use math::{add_scaled, sum};
use rand::RngExt;

use crate::gibbs;
use crate::settings::JumpKernel;

/// Metropolis steps in one sweep, for sites with too many values to try them all.
const STEPS: usize = 3;

/// Sites with up to this many values are turned, and not drawn afresh.
const TURNED: usize = 3;
/// A turn is about half a circle, and varies so that no value is out of reach.
const LEAST_TURN: f64 = 0.4;
const TURN_RANGE: f64 = 0.2;
/// The share of Metropolis proposals that may go anywhere in a bounded support.
const ANYWHERE: f64 = 0.2;

#[derive(Default)]
pub struct Jumper {
    classes: Vec<SiteClass>,
    /// For each site, its class and its place in it.
    places: Vec<(usize, usize)>,
    table: Vec<f64>,
    values: Vec<f64>,
    proposals: Vec<f64>,
    shares: Vec<f64>,
    sums: Vec<SimdBlock>,
    energies: [Vec<f64>; 2],
    /// If set, sweeps add the log probability of the values that they choose.
    pub log_chance: Option<f64>,
    /// While a start is being sought, a site may have no possible value, and then takes any. Otherwise that is a fault.
    pub searching: bool,
    /// A site that keeps its value.
    pub held: Option<usize>,
}

impl Jumper {
    pub fn new(classes: &[SiteClass]) -> Self {
        let mut places = vec![(0, 0); classes.iter().map(|class| class.sites.len()).sum()];
        for (number, class) in classes.iter().enumerate() {
            class.sites.iter().enumerate().for_each(|(member, &site)| places[site] = (number, member));
        }
        Self { classes: classes.to_vec(), places, ..Self::default() }
    }

    pub fn allows(&self, site: usize, value: f64) -> bool {
        let (class, member) = self.places[site];
        (self.classes[class].low[member]..=self.classes[class].high[member]).contains(&value)
    }

    fn unless_searching(&self, fault: Fault) -> Result<(), Fault> {
        if self.searching { Ok(()) } else { Err(fault) }
    }

    /// Applies one jump, and tells the potential.
    pub fn jump(
        &mut self,
        kernel: JumpKernel,
        potential: &mut dyn Discrete,
        state: &mut State,
        beta: f64,
        steps: &[f64],
        rng: &mut Generator,
    ) -> Result<(), Fault> {
        if self.places.is_empty() {
            return Ok(());
        }
        potential.begin_jump(state);
        let one = (kernel != JumpKernel::Sweep).then(|| self.places[rng.random_range(0..self.places.len())]);
        let mut changed = false;
        for class in one.map_or(0..self.classes.len(), |(class, _)| class..class + 1) {
            self.classes[class].sites.read(&state.sites, &mut self.values);
            match (one, self.classes[class].width) {
                (None, Some(width)) => self.gibbs(potential, class, width, beta, rng),
                (Some((_, member)), Some(width)) if kernel == JumpKernel::SuwaTodo => {
                    self.suwa_todo(potential, (class, member), width, beta, rng)
                }
                _ => self.metropolis(potential, (class, one.map(|one| one.1)), beta, steps, rng),
            }?;
            if let Some(site) = self.held.filter(|&site| self.places[site].0 == class) {
                self.values[self.places[site].1] = state.sites[site];
            }
            potential.settle_sites(class, &self.values);
            changed = changed || !self.classes[class].sites.hold(&self.values, &state.sites);
            self.classes[class].sites.write(self.values.iter().copied(), &mut state.sites);
        }
        if changed {
            potential.set_sites(&state.sites);
        }
        Ok(())
    }

    fn fill_table(&mut self, potential: &mut dyn Discrete, class: usize, width: usize, beta: f64) -> Result<(), Fault> {
        let members = self.values.len();
        self.table.resize(width * members + WIDTH, 0.0);
        potential.site_table(class, beta, &mut self.table[..width * members]).or_else(|Undefined { entry }| {
            let SiteClass { sites, low, .. } = &self.classes[class];
            let value = low[entry % members] + (entry / members) as f64;
            self.unless_searching(Fault::UndefinedValue { site: sites[entry % members], value })
        })
    }

    /// Leaves one member's weights in `proposals`.
    fn weigh_one(
        &mut self,
        potential: &mut dyn Discrete,
        (class, member): (usize, usize),
        width: usize,
        beta: f64,
    ) -> Result<(), Fault> {
        self.fill_table(potential, class, width, beta)?;
        self.proposals.clear();
        self.proposals.extend(self.table[member..].iter().step_by(self.values.len()).take(width));
        self.proposals.resize(width.next_multiple_of(WIDTH), f64::INFINITY);
        gibbs::weigh(&mut self.proposals);
        Ok(())
    }

    fn gibbs(
        &mut self,
        potential: &mut dyn Discrete,
        class: usize,
        width: usize,
        beta: f64,
        rng: &mut Generator,
    ) -> Result<(), Fault> {
        let members = self.values.len();
        self.shares.resize(members.next_multiple_of(WIDTH), 0.0);
        fill_uniform(&mut self.shares[..members], rng);
        if members == 1 && width > WIDTH {
            self.weigh_one(potential, (class, 0), width, beta)?;
            let total = sum(&self.proposals);
            let step = locate(&self.proposals, self.shares[0] * total);
            (self.values[0], self.shares[0]) = (step as f64, self.proposals[step] / total);
        } else {
            self.fill_table(potential, class, width, beta)?;
            self.values.iter_mut().zip(&self.classes[class].low).for_each(|(value, low)| *value -= low);
            self.values.resize(self.shares.len(), 0.0);
            self.sums.resize(width, [0.0; WIDTH]);
            let turn = (width <= TURNED).then(|| LEAST_TURN + TURN_RANGE * uniform(rng));
            simd::dispatch(gibbs::Draws {
                table: &self.table,
                members,
                sums: &mut self.sums,
                steps: &mut self.values,
                shares: &mut self.shares,
                turn,
            });
            self.values.truncate(members);
        }
        let SiteClass { sites, low, high, .. } = &self.classes[class];
        add_scaled(&mut self.values, 1.0, low);
        if sum(&self.shares[..members]).is_nan() {
            for member in (0..members).filter(|&member| self.shares[member].is_nan()) {
                self.unless_searching(Fault::NoValue { site: sites[member] })?;
                self.values[member] = low[member] + libm::floor(uniform(rng) * (high[member] - low[member] + 1.0));
            }
        }
        if let Some(log_chance) = &mut self.log_chance {
            *log_chance += self.shares[..members]
                .iter()
                .filter(|&&chance| chance > 0.0)
                .map(|&chance| libm::log(chance))
                .sum::<f64>();
        }
        Ok(())
    }

    fn suwa_todo(
        &mut self,
        potential: &mut dyn Discrete,
        (class, member): (usize, usize),
        width: usize,
        beta: f64,
        rng: &mut Generator,
    ) -> Result<(), Fault> {
        self.weigh_one(potential, (class, member), width, beta)?;
        if sum(&self.proposals) == 0.0 {
            return self.unless_searching(Fault::NoValue { site: self.classes[class].sites[member] });
        }
        let low = self.classes[class].low[member];
        self.values[member] =
            low + suwa_todo(&self.proposals, (self.values[member] - low) as usize, uniform(rng)) as f64;
        Ok(())
    }

    /// Symmetric proposals for one member of a class, or for all.
    fn metropolis(
        &mut self,
        potential: &mut dyn Discrete,
        (class, only): (usize, Option<usize>),
        beta: f64,
        steps: &[f64],
        rng: &mut Generator,
    ) -> Result<(), Fault> {
        let SiteClass { sites, low, high, width } = &self.classes[class];
        let [current, proposed] = &mut self.energies;
        let mut weigh =
            |values: &[f64], energies: &mut [f64]| match potential.site_energies(class, values, beta, energies) {
                Err(Undefined { entry }) if !self.searching => {
                    Err(Fault::UndefinedValue { site: sites[entry], value: values[entry] })
                }
                _ => Ok(()),
            };
        current.resize(sites.len(), 0.0);
        proposed.resize(sites.len(), 0.0);
        weigh(&self.values, current)?;
        if let Some(member) = current.iter().position(|energy| energy.is_infinite()).filter(|_| !self.searching) {
            return Err(Fault::NoValue { site: sites[member] });
        }
        let members = only.map_or(0..sites.len(), |member| member..member + 1);
        for _ in 0..if only.is_some() { 1 } else { STEPS } {
            self.proposals.clone_from(&self.values);
            for member in members.clone() {
                let value = self.values[member];
                let others = high[member] - low[member];
                let proposal = if width.is_some() || others.is_finite() && uniform(rng) < ANYWHERE {
                    let other = low[member] + libm::floor(uniform(rng) * others);
                    other + f64::from(other >= value)
                } else {
                    // Mostly about one step, and now and then very many.
                    let size = libm::ceil(2.0 * steps[sites[member]] * uniform(rng) / (1.0 - uniform(rng)).sqrt());
                    value + if rng.random() { size } else { -size }
                };
                self.proposals[member] =
                    if (low[member]..=high[member]).contains(&proposal) { proposal } else { value };
            }
            weigh(&self.proposals, proposed)?;
            for member in members.clone() {
                if !current[member].is_finite()
                    || proposed[member].is_finite() && proposed[member] - current[member] < exponential(rng)
                {
                    (self.values[member], current[member]) = (self.proposals[member], proposed[member]);
                }
            }
        }
        Ok(())
    }
}

/// Lays the weights round a circle, and moves a point that is `share` of the way along the current arc on by the
/// largest weight.
fn suwa_todo(weights: &[f64], current: usize, share: f64) -> usize {
    let before = weights[..current].iter().sum::<f64>();
    let largest = weights.iter().copied().fold(0.0, f64::max);
    locate(weights, (before + share * weights[current] + largest) % weights.iter().sum::<f64>())
}

#[cfg(test)]
mod tests {
    #[test]
    fn suwa_todo_has_the_known_flows() {
        let weights = [3.0, 6.0, 6.0, 5.0];
        let mut flows = [[0; 4]; 4];
        for (from, weight) in weights.into_iter().enumerate() {
            for unit in 0..weight as usize {
                flows[from][super::suwa_todo(&weights, from, (unit as f64 + 0.5) / weight)] += 1;
            }
        }
        assert_eq!(flows, [[0, 3, 0, 0], [0, 0, 6, 0], [1, 0, 0, 5], [2, 3, 0, 0]]);
    }
}
