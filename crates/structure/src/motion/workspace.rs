//! One particle's memory for all the motions of a model.

use algebra::padded;
use algebra::tape::Place;
use interface::structure::Profile;
use math::{add_scaled, simd};
use rayon::prelude::*;

use super::flow::Change;
use super::memo::Memo;
use super::program::{Operand, PARTS, Program};
use super::readings::Readings;
use super::steps::{self, Pass};
use super::stills::{Mask, StillMemory, Stills};

pub struct Workspace {
    /// The state. Whoever changes it must `outdate` what depends on that.
    pub slots: Vec<f64>,
    stills: StillMemory,
    planes: Vec<f64>,
    /// For each part.
    memos: [Vec<Memo>; PARTS],
    /// Of the parts after the first.
    profiles: [Profile; PARTS - 1],
    zeros: Vec<f64>,
    steps: Vec<f64>,
}

impl Workspace {
    pub fn new(stills: &Stills, programs: &[Program]) -> Self {
        let most = |size: fn(&Program) -> usize| programs.iter().map(size).max().unwrap_or(0);
        Self {
            slots: vec![0.0; stills.slots()],
            stills: stills.memory(),
            planes: vec![0.0; most(|program| program.size)],
            memos: std::array::from_fn(|part| {
                stills.memos(part).map(|rows| Memo::new(rows.div_ceil(simd::WIDTH))).collect()
            }),
            profiles: Default::default(),
            zeros: vec![0.0; padded(most(|program| program.longest))],
            steps: Vec::new(),
        }
    }

    pub fn forget_memos(&mut self) {
        self.memos.iter_mut().flatten().for_each(|memo| memo.is_usable = false);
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
        steps::run(&program.steps, pass, &mut self.planes, &mut self.memos[0]);
        let read = |part: usize, memos: &mut [Memo], profile: &mut Profile| {
            profile.clear(pass.steps.len());
            simd::dispatch(Readings {
                readings: &program.readings,
                part,
                pass,
                planes: &self.planes,
                memos,
                beta,
                profile,
            });
        };
        let [first_memos, later_memos @ ..] = &mut self.memos;
        if program.last_part == 0 {
            read(0, first_memos, profile);
        } else {
            let later = later_memos.par_iter_mut().zip(&mut self.profiles).enumerate();
            rayon::join(
                || read(0, first_memos, profile),
                || later.for_each(|(before, (memos, profile))| read(before + 1, memos, profile)),
            );
            for part in &self.profiles {
                add_scaled(&mut profile.energies, 1.0, &part.energies);
                add_scaled(&mut profile.slopes, 1.0, &part.slopes);
                add_scaled(&mut profile.curvatures, 1.0, &part.curvatures);
            }
        }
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
            steps::run(&program.steps[..program.following_steps], pass, &mut self.planes, &mut self.memos[0]);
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
            let mut value = self.slots[slot as usize];
            match change {
                Change::Shift(slope) => value += slope * steps[member as usize],
                Change::Lean(spare) => value += self.slots[spare as usize] * steps[member as usize],
                Change::Scale(rate) => {
                    if rate != last_scaling.0 {
                        last_scaling = (rate, libm::exp(rate * steps[0]));
                    }
                    value *= last_scaling.1;
                }
            }
            self.slots[slot as usize] = value;
            moved(slot as usize, value);
        }
        self.outdate(stills, program.moves);
    }
}
