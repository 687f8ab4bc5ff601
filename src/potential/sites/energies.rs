//! Runs a site plan.

use super::plan::{Edges, Owners, Reader, SitePlan, Terms};
use crate::math::{add_scaled, sum, weigh};

pub struct SiteMemory {
    tape: Vec<f64>,
    /// The energies of stepped rows, by the value at which they start or stop to count.
    steps: Vec<f64>,
}

impl Reader {
    fn factor(&self, memory: &[f64], beta: f64) -> f64 {
        self.scale.as_ref().map_or(1.0, |scale| scale.read(memory)[0]) * if self.tempered { beta } else { 1.0 }
    }

    fn add_to(&self, memory: &[f64], beta: f64, energies: &mut [f64]) {
        let (body, factor) = (self.body.read(memory), self.factor(memory, beta) * self.weight[0]);
        match self.owners {
            Owners::Aligned if self.weight.len() == 1 && factor != 0.0 => add_scaled(energies, factor, body),
            Owners::All(member) if self.weight.len() == 1 => energies[member] += weigh(factor, sum(body)),
            _ => {
                let factor = self.factor(memory, beta);
                self.owners.for_each(body.len(), |row, member| {
                    energies[member] += weigh(factor * self.weight.at(row), body[row])
                });
            }
        }
    }
}

impl SitePlan {
    pub fn memory(&self) -> SiteMemory {
        SiteMemory { tape: self.tape.memory(), steps: Vec::new() }
    }

    pub fn begin(&self, slots: &[f64], memory: &mut SiteMemory) {
        self.tape.run(&self.prologue, slots, &mut memory.tape);
    }

    fn add_terms(&self, terms: &Terms, beta: f64, slots: &[f64], memory: &mut SiteMemory, energies: &mut [f64]) {
        if !terms.readers.is_empty() {
            self.tape.run(&terms.steps, slots, &mut memory.tape);
            terms.readers.iter().for_each(|reader| reader.add_to(&memory.tape, beta, energies));
        }
    }

    /// Each member's energy at the values in `slots`. It is not finite where the value is impossible.
    pub fn energies(&self, class: usize, beta: f64, slots: &[f64], memory: &mut SiteMemory, out: &mut [f64]) {
        out.fill(0.0);
        for terms in [&self.work[class].general, &self.work[class].stepped] {
            self.add_terms(terms, beta, slots, memory, out);
        }
    }

    pub fn table(&self, class: usize, beta: f64, slots: &mut [f64], memory: &mut SiteMemory, table: &mut [f64]) {
        let (work, sites) = (&self.work[class], &self.classes[class]);
        let members = work.slots.len();
        let set = |slots: &mut [f64], step: f64| {
            let values = sites.low.iter().zip(&sites.high);
            work.slots.write(values.map(|(low, &high)| if low + step < high { low + step } else { high }), slots);
        };
        table.fill(0.0);
        for (step, energies) in table.chunks_mut(members).enumerate().filter(|_| !work.general.readers.is_empty()) {
            set(slots, step as f64);
            self.add_terms(&work.general, beta, slots, memory, energies);
        }
        // Rows count their first value up to their cut and their second above it. Running sums from either end
        // need no subtraction, which an impossible row would spoil.
        for above in [false, true].into_iter().filter(|_| !work.stepped.readers.is_empty()) {
            set(slots, if above { f64::INFINITY } else { 0.0 });
            self.tape.run(&work.stepped.steps, slots, &mut memory.tape);
            let steps = &mut memory.steps;
            steps.clear();
            steps.resize(table.len(), 0.0);
            for reader in &work.stepped.readers {
                let (body, factor) = (reader.body.read(&memory.tape), reader.factor(&memory.tape, beta));
                for Edges { rows, entry } in &reader.edges[usize::from(above)] {
                    let pairs = steps[*entry..].iter_mut().zip(&body[rows.clone()]);
                    match reader.weight[..] {
                        [weight] => pairs.for_each(|(step, &row)| *step += weigh(factor * weight, row)),
                        ref weights => pairs
                            .zip(&weights[rows.clone()])
                            .for_each(|((step, &row), weight)| *step += weigh(factor * weight, row)),
                    }
                }
            }
            for member in 0..members {
                let mut running = 0.0;
                let add = |(energy, step): (&mut f64, &f64)| {
                    running += step;
                    *energy += running;
                };
                let entries = table[member..].iter_mut().zip(&steps[member..]);
                match (members, above) {
                    (1, true) => entries.for_each(add),
                    (1, false) => entries.rev().for_each(add),
                    (_, true) => entries.step_by(members).for_each(add),
                    (_, false) => entries.step_by(members).rev().for_each(add),
                }
            }
        }
        for &member in &work.narrower {
            let beyond = (sites.high[member] - sites.low[member]) as usize + 1;
            table[member..].iter_mut().step_by(members).skip(beyond).for_each(|energy| *energy = f64::INFINITY);
        }
    }
}
