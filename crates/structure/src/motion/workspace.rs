//! One particle's memory for all the motions of a model.

use algebra::padded;
use algebra::tape::Place;
use interface::structure::Profile;
use math::simd;

use super::flow::Change;
use super::memo::Memo;
use super::program::{Operand, Program};
use super::readings::Readings;
use super::steps::{self, Pass};
use super::stills::{Mask, StillMemory, Stills};

pub struct Workspace {
    /// The state. Whoever changes it must `outdate` what depends on that.
    pub slots: Vec<f64>,
    stills: StillMemory,
    planes: Vec<f64>,
    memos: Vec<Memo>,
    zeros: Vec<f64>,
    steps: Vec<f64>,
}

impl Workspace {
    pub fn new(slots: usize, stills: &Stills, programs: &[Program]) -> Self {
        let most = |size: fn(&Program) -> usize| programs.iter().map(size).max().unwrap_or(0);
        Self {
            slots: vec![0.0; slots],
            stills: stills.memory(),
            planes: vec![0.0; most(|program| program.size)],
            memos: stills.memos().map(|rows| Memo::new(rows.div_ceil(simd::WIDTH))).collect(),
            zeros: vec![0.0; padded(most(|program| program.longest))],
            steps: Vec::new(),
        }
    }

    pub fn forget_memos(&mut self) {
        self.memos.iter_mut().for_each(|memo| memo.is_usable = false);
    }

    pub fn outdate(&mut self, stills: &Stills, moved: Mask) {
        stills.outdate(moved, &mut self.stills);
    }

    pub fn refresh(&mut self, stills: &Stills, needed: &[usize]) {
        stills.refresh(needed, &self.slots, &mut self.stills);
    }

    /// A still column that has been refreshed.
    pub fn read<'a>(&'a self, place: &'a Place) -> &'a [f64] {
        place.read(&self.stills.values)
    }

    /// No steps are all zero.
    fn prepare(&mut self, stills: &Stills, program: &Program, steps: &[f64]) {
        self.refresh(stills, &program.stills);
        self.steps.clear();
        self.steps.extend_from_slice(steps);
        self.steps.resize(padded(program.members + 1), 0.0);
    }

    pub fn measure(
        &mut self,
        stills: &Stills,
        program: &Program,
        steps: &[f64],
        beta: f64,
        derivatives: bool,
        profile: &mut Profile,
    ) {
        self.prepare(stills, program, steps);
        let pass = Pass {
            stills: &self.stills.values,
            steps: &self.steps,
            zeros: &self.zeros,
            is_at_rest: steps.is_empty(),
            derivatives,
        };
        steps::run(&program.steps, pass, &mut self.planes);
        profile.clear(self.steps.len());
        simd::dispatch(Readings {
            readings: &program.readings,
            pass,
            planes: &self.planes,
            memos: &mut self.memos,
            beta,
            profile,
        });
        profile.energies[0] -= program.expansion * self.steps[0];
        profile.slopes[0] -= program.expansion;
        profile.truncate(program.members);
    }

    /// Takes the steps. `moved` hears each slot that changes, with its new value.
    pub fn commit(&mut self, stills: &Stills, program: &Program, steps: &[f64], mut moved: impl FnMut(usize, f64)) {
        if !program.followers.is_empty() {
            self.prepare(stills, program, steps);
            let pass = Pass {
                stills: &self.stills.values,
                steps: &self.steps,
                zeros: &self.zeros,
                is_at_rest: false,
                derivatives: false,
            };
            steps::run(&program.steps[..program.following_steps], pass, &mut self.planes);
        }
        for (slots, value) in &program.followers {
            let Operand::Moving(planes) = value else { continue };
            // Where a scale has underflowed, a value is undefined, and its member has taken no step.
            for (&slot, &value) in
                slots.iter().zip(planes.plane(0, &self.planes)).filter(|(_, value)| value.is_finite())
            {
                self.slots[slot as usize] = value;
                moved(slot as usize, value);
            }
        }
        let mut last_scaling = (0.0, 1.0);
        for &(slot, member, change) in &program.changes {
            let value = &mut self.slots[slot as usize];
            match change {
                Change::Shift(slope) => *value += slope * steps[member as usize],
                Change::Scale(rate) => {
                    if rate != last_scaling.0 {
                        last_scaling = (rate, libm::exp(rate * steps[0]));
                    }
                    *value *= last_scaling.1;
                }
            }
            moved(slot as usize, *value);
        }
        self.outdate(stills, program.moves);
    }
}
