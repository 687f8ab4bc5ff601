//! Kernels that keep the law of the discrete sites, given the position.

use rand::RngExt;

use super::JumpKernel;
use crate::math::lanes::Lanes;
use crate::math::random::{Generator, exponential, locate, uniform};
use crate::math::simd::{self, Backend, Kernel, WIDTH};
use crate::potential::interface::{Potential, SiteClass, State};

/// Metropolis steps in one sweep, for sites with too many values to try them all.
const STEPS: usize = 3;

pub struct Jumper {
    classes: Vec<SiteClass>,
    /// For each site, its class and its place in it.
    places: Vec<(usize, usize)>,
    table: Vec<f64>,
    values: Vec<f64>,
    proposals: Vec<f64>,
    energies: [Vec<f64>; 2],
    /// If set, sweeps add the log probability of the values that they choose.
    pub log_chance: Option<f64>,
}

/// An undefined energy is an impossible state.
fn defined(energy: f64) -> f64 {
    if energy.is_finite() { energy } else { f64::INFINITY }
}

impl Jumper {
    pub fn new(classes: &[SiteClass]) -> Self {
        let mut places = vec![(0, 0); classes.iter().map(|class| class.sites.len()).sum()];
        for (number, class) in classes.iter().enumerate() {
            class.sites.iter().enumerate().for_each(|(member, &site)| places[site] = (number, member));
        }
        let (table, values, proposals, energies) = Default::default();
        Self { classes: classes.to_vec(), places, table, values, proposals, energies, log_chance: None }
    }

    /// Applies one jump, and tells the potential. Returns whether anything changed.
    pub fn jump(&mut self, kernel: JumpKernel, potential: &mut dyn Potential, state: &mut State, beta: f64, steps: &[f64], rng: &mut Generator) -> bool {
        if self.places.is_empty() {
            return false;
        }
        potential.begin_jump(state);
        let one = (kernel != JumpKernel::Sweep).then(|| self.places[rng.random_range(0..self.places.len())]);
        let mut changed = false;
        for class in one.map_or(0..self.classes.len(), |(class, _)| class..class + 1) {
            self.values.clear();
            self.values.extend(self.classes[class].sites.iter().map(|&site| state.sites[site]));
            match (one, self.classes[class].width) {
                (None, Some(width)) => self.gibbs(potential, class, width, beta, rng),
                (Some((_, member)), Some(width)) if kernel == JumpKernel::SuwaTodo => self.suwa_todo(potential, (class, member), width, beta, rng),
                _ => self.metropolis(potential, (class, one.map(|one| one.1)), beta, steps, rng),
            }
            potential.settle_sites(class, &self.values);
            for (&site, &value) in self.classes[class].sites.iter().zip(&self.values) {
                changed |= std::mem::replace(&mut state.sites[site], value) != value;
            }
        }
        if changed {
            potential.set_sites(&state.sites);
        }
        changed
    }

    /// Fills the table with each value's weight, relative to its site's likeliest.
    fn weigh_values(&mut self, potential: &mut dyn Potential, class: usize, width: usize, beta: f64) {
        struct Job<'a>(&'a mut [f64], usize, &'a mut [f64]);
        impl Kernel for Job<'_> {
            type Output = ();
            #[inline(always)]
            fn run<B: Backend>(self) {
                let Self(padded, len, least) = self;
                let (table, lower) = (&mut padded[..len], |a: f64, b: f64| if a < b { a } else { b });
                table.iter_mut().for_each(|energy| *energy = defined(*energy));
                if let [least] = least {
                    *least = table.iter().fold(f64::MAX, |least, &energy| lower(least, energy));
                    table.iter_mut().for_each(|energy| *energy = *least - *energy);
                } else {
                    least.fill(f64::MAX);
                    for row in table.chunks(least.len()) {
                        least.iter_mut().zip(row).for_each(|(least, &energy)| *least = lower(*least, energy));
                    }
                    for row in table.chunks_mut(least.len()) {
                        row.iter_mut().zip(&*least).for_each(|(energy, least)| *energy = least - *energy);
                    }
                }
                for block in padded.as_chunks_mut::<WIDTH>().0 {
                    *block = Lanes::<B>::load(block).exp().store();
                }
            }
        }
        let len = width * self.values.len();
        self.table.resize(len.next_multiple_of(WIDTH), 0.0);
        self.energies[0].resize(self.values.len(), 0.0);
        potential.site_table(class, beta, &mut self.table[..len]);
        simd::dispatch(Job(&mut self.table, len, &mut self.energies[0]));
    }

    fn gibbs(&mut self, potential: &mut dyn Potential, class: usize, width: usize, beta: f64, rng: &mut Generator) {
        self.weigh_values(potential, class, width, beta);
        let (members, SiteClass { low, high, .. }) = (self.values.len(), &self.classes[class]);
        let table = &mut self.table[..width * members];
        for at in members..table.len() {
            table[at] += table[at - members];
        }
        for (member, value) in self.values.iter_mut().enumerate() {
            let total = table[(width - 1) * members + member];
            let point = uniform(rng) * total;
            // Counting has no branch to mispredict.
            let step = (0..width - 1).map(|step| usize::from(table[step * members + member] <= point)).sum::<usize>();
            // No value is possible only while a start is being sought, and then any is as good as another.
            *value = low[member] + if total > 0.0 { step as i64 as f64 } else { libm::floor(uniform(rng) * (high[member] - low[member] + 1.0)) };
            if let (Some(log_chance), true) = (&mut self.log_chance, total > 0.0) {
                let below = if step == 0 { 0.0 } else { table[(step - 1) * members + member] };
                *log_chance += libm::log((table[step * members + member] - below) / total);
            }
        }
    }

    fn suwa_todo(&mut self, potential: &mut dyn Potential, (class, member): (usize, usize), width: usize, beta: f64, rng: &mut Generator) {
        self.weigh_values(potential, class, width, beta);
        self.proposals.clear();
        self.proposals.extend(self.table[member..].iter().step_by(self.values.len()).take(width));
        let low = self.classes[class].low[member];
        self.values[member] = low + suwa_todo(&self.proposals, (self.values[member] - low) as usize, uniform(rng)) as f64;
    }

    /// Symmetric proposals for one member of a class, or for all.
    fn metropolis(&mut self, potential: &mut dyn Potential, (class, only): (usize, Option<usize>), beta: f64, steps: &[f64], rng: &mut Generator) {
        let (SiteClass { sites, low, high, width }, [current, proposed]) = (&self.classes[class], &mut self.energies);
        current.resize(sites.len(), 0.0);
        proposed.resize(sites.len(), 0.0);
        potential.site_energies(class, &self.values, beta, current);
        let members = only.map_or(0..sites.len(), |member| member..member + 1);
        for _ in 0..if only.is_some() { 1 } else { STEPS } {
            self.proposals.clone_from(&self.values);
            for member in members.clone() {
                let (value, others) = (self.values[member], high[member] - low[member]);
                let proposal = if width.is_some() || others.is_finite() && uniform(rng) < 0.2 {
                    let other = low[member] + libm::floor(uniform(rng) * others);
                    other + f64::from(other >= value)
                } else {
                    // Mostly about one step, and now and then very many.
                    let size = libm::ceil(2.0 * steps[sites[member]] * uniform(rng) / (1.0 - uniform(rng)).sqrt());
                    value + if rng.random() { size } else { -size }
                };
                self.proposals[member] = if (low[member]..=high[member]).contains(&proposal) { proposal } else { value };
            }
            potential.site_energies(class, &self.proposals, beta, proposed);
            for member in members.clone() {
                if !current[member].is_finite() || defined(proposed[member]) - current[member] < exponential(rng) {
                    (self.values[member], current[member]) = (self.proposals[member], proposed[member]);
                }
            }
        }
    }
}

/// Lays the weights round a circle, and moves a point that is `share` of the way along the current arc on by the
/// largest weight.
fn suwa_todo(weights: &[f64], current: usize, share: f64) -> usize {
    let (before, largest) = (weights[..current].iter().sum::<f64>(), weights.iter().copied().fold(0.0, f64::max));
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
