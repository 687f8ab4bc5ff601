//! Runs a site plan.
//!
//! The energies are first added up as plain numbers. Only if one comes out undefined are the rows read again, to see
//! whether one of them rules that value out, which settles it whatever the others are.

use interface::Undefined;
use math::{add_scaled, sum, times};

use super::plan::{Edges, Owners, Reader, SitePlan, Terms};

pub struct SiteMemory {
    tape: Vec<f64>,
    /// The energies of stepped rows, by the value at which they start or stop to count.
    steps: Vec<f64>,
}

/// What a pass adds up.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    Energy,
    /// Infinity for a value that is ruled out, and zero for any other.
    Veto,
}

impl Reading {
    #[inline(always)]
    fn of(self, weight: f64, row: f64) -> f64 {
        match times(weight, row) {
            energy if self == Self::Veto && energy != f64::INFINITY => 0.0,
            energy => energy,
        }
    }
}

/// One pass over the terms of a class.
struct Pass<'a> {
    plan: &'a SitePlan,
    class: usize,
    beta: f64,
    reading: Reading,
    memory: &'a mut SiteMemory,
}

impl Reader {
    fn factor(&self, memory: &[f64], beta: f64) -> f64 {
        self.scale.as_ref().map_or(1.0, |scale| scale.read(memory)[0]) * if self.tempered { beta } else { 1.0 }
    }

    #[inline]
    fn add_to(&self, memory: &[f64], beta: f64, reading: Reading, energies: &mut [f64]) {
        let body = self.body.read(memory);
        let factor = self.factor(memory, beta);
        let common = factor * self.weight[0];
        let is_plain = reading == Reading::Energy && self.weight.len() == 1 && common.is_normal();
        match self.owners {
            Owners::Aligned if is_plain => add_scaled(energies, common, body),
            Owners::All(member) if is_plain => energies[member] += common * sum(body),
            _ => self.owners.for_each(body.len(), |row, member| {
                energies[member] += reading.of(times(factor, self.weight.at(row)), body[row]);
            }),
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

    /// Each member's energy at the values in `slots`.
    pub fn energies(
        &self,
        class: usize,
        beta: f64,
        slots: &[f64],
        memory: &mut SiteMemory,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let mut pass = Pass { plan: self, class, beta, reading: Reading::Energy, memory };
        pass.fill_row(slots, out);
        settle(out, |vetoes| Pass { reading: Reading::Veto, ..pass }.fill_row(slots, vetoes))
    }

    pub fn table(
        &self,
        class: usize,
        beta: f64,
        slots: &mut [f64],
        memory: &mut SiteMemory,
        table: &mut [f64],
    ) -> Result<(), Undefined> {
        let mut pass = Pass { plan: self, class, beta, reading: Reading::Energy, memory };
        pass.fill_table(slots, table);
        settle(table, |vetoes| Pass { reading: Reading::Veto, ..pass }.fill_table(slots, vetoes))
    }
}

/// Makes each undefined energy infinite if its value is ruled out.
#[inline]
fn settle(energies: &mut [f64], fill_vetoes: impl FnOnce(&mut [f64])) -> Result<(), Undefined> {
    let is_defined = |energy: f64| energy > f64::NEG_INFINITY;
    if is_defined(sum(energies)) {
        return Ok(());
    }
    let mut vetoes = vec![0.0; energies.len()];
    fill_vetoes(&mut vetoes);
    for (energy, veto) in energies.iter_mut().zip(vetoes) {
        if !is_defined(*energy) && veto > 0.0 {
            *energy = f64::INFINITY;
        }
    }
    energies.iter().position(|&energy| !is_defined(energy)).map_or(Ok(()), |entry| Err(Undefined { entry }))
}

impl Pass<'_> {
    fn add_terms(&mut self, terms: &Terms, slots: &[f64], energies: &mut [f64]) {
        if terms.readers.is_empty() {
            return;
        }
        let tape = &self.plan.tape;
        let memory = &mut self.memory.tape;
        tape.run(&terms.steps, slots, memory);
        terms.readers.iter().for_each(|reader| reader.add_to(memory, self.beta, self.reading, energies));
        // Past the range of a double, as a far proposal may be, infinities cancel. That is no fault of the model.
        if self.reading == Reading::Veto && tape.left_range(terms.steps.iter().chain(&self.plan.prologue), memory) {
            energies.fill(f64::INFINITY);
        }
    }

    fn fill_row(&mut self, slots: &[f64], energies: &mut [f64]) {
        let work = &self.plan.work[self.class];
        energies.fill(0.0);
        self.add_terms(&work.general, slots, energies);
        self.add_terms(&work.stepped, slots, energies);
    }

    /// Gives each member the value so far above its lowest, or its highest.
    fn set_step(&self, slots: &mut [f64], step: f64) {
        let sites = &self.plan.classes[self.class];
        let work = &self.plan.work[self.class];
        if work.narrower.is_empty() && step < sites.high[0] - sites.low[0] {
            return work.slots.write(sites.low.iter().map(|low| low + step), slots);
        }
        let values =
            sites.low.iter().zip(&sites.high).map(|(low, &high)| if low + step < high { low + step } else { high });
        work.slots.write(values, slots);
    }

    fn fill_table(&mut self, slots: &mut [f64], table: &mut [f64]) {
        let work = &self.plan.work[self.class];
        let sites = &self.plan.classes[self.class];
        let members = work.slots.len();
        table.fill(0.0);
        if !work.general.readers.is_empty() {
            for (step, energies) in table.chunks_mut(members).enumerate() {
                self.set_step(slots, step as f64);
                self.add_terms(&work.general, slots, energies);
            }
        }
        if !work.stepped.readers.is_empty() {
            self.add_stepped(false, slots, table);
            self.add_stepped(true, slots, table);
        }
        for &member in &work.narrower {
            let beyond = (sites.high[member] - sites.low[member]) as usize + 1;
            table[member..].iter_mut().step_by(members).skip(beyond).for_each(|energy| *energy = f64::INFINITY);
        }
    }

    /// Rows count their first value up to their cut and their second `above` it. Running sums from either end need
    /// no subtraction, which an impossible row would spoil.
    fn add_stepped(&mut self, above: bool, slots: &mut [f64], table: &mut [f64]) {
        let work = &self.plan.work[self.class];
        let members = work.slots.len();
        let reading = self.reading;
        self.set_step(slots, if above { f64::INFINITY } else { 0.0 });
        let SiteMemory { tape, steps } = self.memory;
        self.plan.tape.run(&work.stepped.steps, slots, tape);
        steps.clear();
        steps.resize(table.len(), 0.0);
        for reader in &work.stepped.readers {
            let body = reader.body.read(tape);
            let factor = reader.factor(tape, self.beta);
            for Edges { rows, entry } in &reader.edges[usize::from(above)] {
                let pairs = steps[*entry..].iter_mut().zip(&body[rows.clone()]);
                match reader.weight[..] {
                    [weight] => pairs.for_each(|(step, &row)| *step += reading.of(factor * weight, row)),
                    ref weights => pairs
                        .zip(&weights[rows.clone()])
                        .for_each(|((step, &row), &weight)| *step += reading.of(times(factor, weight), row)),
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
}
