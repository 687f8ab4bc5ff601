//! A model's structure with one particle's working memory.

use std::sync::Arc;

use interface::State;
use interface::structure::{Precision, Profile, Share, Structured};

use crate::motion::Workspace;
use crate::plan::Structure;

pub struct Worker {
    structure: Arc<Structure>,
    workspace: Workspace,
}

impl Worker {
    pub fn new(structure: Arc<Structure>) -> Self {
        Self { workspace: Workspace::new(&structure.stills, &structure.programs), structure }
    }
}

impl Structured for Worker {
    fn go_to(&mut self, state: &State) {
        let Structure { stills, position_of, arrays, .. } = &*self.structure;
        let mut moved = 0;
        for (slots, are_sites, mask) in arrays {
            let values = if *are_sites { &state.sites } else { &state.position };
            let mut differs = false;
            for &slot in slots {
                let value = values[position_of[slot as usize] as usize];
                differs |=
                    std::mem::replace(&mut self.workspace.slots[slot as usize], value).to_bits() != value.to_bits();
            }
            moved |= if differs { *mask } else { 0 };
        }
        self.workspace.outdate(stills, moved);
        self.workspace.forget_memos();
    }

    fn lean(&mut self, motion: usize, slopes: &[f64]) {
        let Structure { stills, programs, .. } = &*self.structure;
        let spares = programs[motion].spares.clone();
        if self.workspace.slots[spares.clone()] != *slopes {
            self.workspace.outdate(stills, stills.mask_of([spares.start as u32]));
            self.workspace.slots[spares].copy_from_slice(slopes);
        }
    }

    fn measure(&mut self, motion: usize, steps: &[f64], beta: f64, derivatives: bool, out: &mut Profile) {
        let Structure { stills, programs, .. } = &*self.structure;
        self.workspace.measure(stills, &programs[motion], steps, beta, derivatives, out);
    }

    fn commit(&mut self, motion: usize, steps: &[f64], position: &mut [f64]) {
        let Structure { stills, programs, position_of, .. } = &*self.structure;
        self.workspace
            .commit(stills, &programs[motion], steps, |slot, value| position[position_of[slot] as usize] = value);
    }

    fn output(&self, motion: usize) -> [&[f64]; 2] {
        let line = self.structure.programs[motion].output.as_ref().expect("the motion has an output");
        [self.workspace.read(&line.base), self.workspace.read(&line.slope)]
    }

    fn add_precision(&mut self, field: usize, share: Share, to: &mut Precision) {
        let Structure { stills, programs, assemblers, .. } = &*self.structure;
        assemblers[field].add(share, stills, programs, &mut self.workspace, to);
    }
}
