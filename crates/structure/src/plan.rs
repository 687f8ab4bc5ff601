//! Finds all of a model's structure, and compiles it.

use std::sync::Arc;

use algebra::{Expr, walk};
use interface::structure::{Catalogue, Motion, MotionKind};

use crate::field::{self, Assembler};
use crate::find::{blind, classes::classes, hierarchy, regression::regressions, simplexes};
use crate::model::{Array, Terms};
use crate::motion::{Change, Flow, Mask, Program, Separated, Stills};

/// Each flow takes a walk over the graph, so a model beyond these sizes is left to flight.
const MOST_NODES: usize = 6000;
const MOST_ARRAYS: usize = 200;
/// An array in more classes than this is a dense regression if it can be, and beyond the second is not split at all.
const FEW_CLASSES: usize = 8;
const MOST_CLASSES: usize = 40;
/// So many classes are tried in pairs.
const MOST_CROWDS: usize = 16;
/// An array of up to this many is hyperparameters or fixed effects, and a field carries at most so many of those.
const SMALL_ARRAY: usize = 32;
const MOST_CARRIED: usize = 12;
/// Fewer coordinates than this gain nothing from moving as a field.
const SMALLEST_FIELD: usize = 2;

/// What all particles share.
pub struct Structure {
    pub catalogue: Arc<Catalogue>,
    pub(crate) stills: Stills,
    pub(crate) programs: Vec<Program>,
    pub(crate) assemblers: Vec<Assembler>,
    pub(crate) position_of: Vec<u32>,
    /// Each array's slots, whether they are sites, and its mask.
    pub(crate) arrays: Vec<(Vec<u32>, bool, Mask)>,
}

struct Builder<'a> {
    terms: &'a Terms<'a>,
    stills: Stills,
    programs: Vec<Program>,
    assemblers: Vec<Assembler>,
    catalogue: Catalogue,
}

impl Structure {
    pub fn new(terms: &Terms) -> Option<Self> {
        let arrays = terms.arrays();
        let nodes = walk::in_order(terms.roots.iter().map(|root| &root.input), |node| !node.is_constant());
        (nodes.len() <= MOST_NODES && arrays.len() <= MOST_ARRAYS && nodes.iter().copied().any(Expr::is_continuous))
            .then_some(())?;
        let mut array_of = vec![0; terms.position_of.len()];
        for (number, array) in (0..).zip(&arrays) {
            array.slots.iter().for_each(|&slot| array_of[slot as usize] = number);
        }
        let stills = Stills::new(array_of);
        let mut builder =
            Builder { terms, stills, programs: Vec::new(), assemblers: Vec::new(), catalogue: Catalogue::default() };
        builder.add_arrays(&arrays);
        builder.catalogue.simplexes.extend(arrays.iter().filter_map(|array| simplexes::conjugate(terms, array)));
        builder.add_blind_flows();
        builder.add_fields(&arrays);
        let Builder { stills, programs, assemblers, catalogue, .. } = builder;
        let describe = |array: Array| {
            let mask = stills.mask_of([array.slots[0]]);
            (array.slots, array.is_discrete, mask)
        };
        let arrays = arrays.into_iter().map(describe).collect();
        let position_of = terms.position_of.to_vec();
        Some(Self { catalogue: Arc::new(catalogue), stills, programs, assemblers, position_of, arrays })
    }
}

impl Builder<'_> {
    fn add_arrays(&mut self, arrays: &[Array]) {
        let standardised = hierarchy::standardised(arrays);
        let centred = hierarchy::centred(self.terms);
        let continuous = || arrays.iter().filter(|array| !array.is_discrete);
        let all_classes: Vec<_> = continuous().map(|array| classes(&array.slots, self.terms.roots)).collect();
        let is_dense = |classes: &Option<Vec<_>>| classes.as_ref().is_none_or(|classes| classes.len() > FEW_CLASSES);
        for (array, _) in continuous().zip(&all_classes).filter(|(_, classes)| is_dense(classes)) {
            let found = regressions(self.terms, arrays, array, &mut self.stills, &mut self.programs);
            self.catalogue.regressions.extend(found);
        }
        let mut crowds = Vec::new();
        for (array, classes) in continuous().zip(all_classes) {
            let first = self.terms.places(&array.slots[..1])[0];
            let is_in_regression =
                self.catalogue.regressions.iter().any(|regression| regression.moved().any(|at| at == first));
            let most = if is_in_regression { FEW_CLASSES } else { MOST_CLASSES };
            let classes = classes.filter(|classes| classes.len() <= most).unwrap_or_default();
            for class in &classes {
                self.add(MotionKind::Plain, class, &Flow::shifting(class));
            }
            // Members that meet in the likelihood may be apart when it is held.
            for class in classes.iter().chain(classes.is_empty().then_some(&array.slots)) {
                for (kind, dependants) in [(MotionKind::NonCentred, &standardised), (MotionKind::Centred, &centred)] {
                    if let Some(flow) = hierarchy::followed(class, dependants) {
                        self.add(kind, class, &flow);
                    }
                }
            }
            crowds.extend(classes.into_iter().filter(|class| class.len() > 1));
        }
        crowds.truncate(MOST_CROWDS);
        (0..crowds.len()).for_each(|leader| self.add_leaning(&crowds[leader], &crowds[leader + 1..]));
    }

    /// Blocks of a class's members with those of any later classes that pair off with them.
    fn add_leaning(&mut self, leaders: &[u32], later: &[Vec<u32>]) {
        let mut flow = Flow::shifting(leaders);
        let mut leaning: Vec<u32> = Vec::new();
        for class in later.iter().filter(|class| class.len() == leaders.len()) {
            let wider = flow.clone().leaning(class, (self.stills.slots() + leaning.len()) as u32);
            if Separated::new(&wider, self.terms.roots, None).is_some() {
                flow = wider;
                leaning.extend(class);
            }
        }
        if leaning.is_empty() {
            return;
        }
        let spares = self.stills.add_spare_slots(leaning.len());
        if let Some((motion, program)) = self.compile(MotionKind::Leaning, leaders, &flow) {
            self.catalogue.motions.push(Motion { leaning: self.terms.places(&leaning), ..motion });
            self.programs.push(Program { spares, ..program });
        }
    }

    fn add_blind_flows(&mut self) {
        for flow in blind::flows(self.terms) {
            let scales = flow.changes.values().any(|(_, change)| matches!(change, Change::Scale(_)));
            let first = flow.changes.keys().min().copied();
            self.add(if scales { MotionKind::Scaling } else { MotionKind::Shift }, first.as_slice(), &flow);
        }
    }

    fn add(&mut self, kind: MotionKind, leaders: &[u32], flow: &Flow) {
        if let Some((motion, program)) = self.compile(kind, leaders, flow) {
            self.catalogue.motions.push(motion);
            self.programs.push(program);
        }
    }

    /// To be the next of each.
    fn compile(&mut self, kind: MotionKind, leaders: &[u32], flow: &Flow) -> Option<(Motion, Program)> {
        let program = Separated::new(flow, self.terms.roots, None)?.compile(None, &mut self.stills);
        let following = program.followers.iter().flat_map(|(slots, _)| slots.iter().copied());
        let moved: Vec<_> = program.changes.iter().map(|change| change.0).chain(following).collect();
        let motion = Motion {
            number: self.programs.len(),
            kind,
            leaders: self.terms.places(leaders),
            leaning: Vec::new(),
            is_quadratic: program.is_quadratic(),
            pass_cost: program.cost(),
            commit_cost: self.stills.cost(&program.stills, program.moves) + moved.len() as f64,
            moved: self.terms.places(&moved),
        };
        Some((motion, program))
    }

    /// One of everything that can be in a field, and one of the fixed effects alone.
    fn add_fields(&mut self, arrays: &[Array]) {
        let continuous: Vec<_> = arrays.iter().filter(|array| !array.is_discrete).collect();
        let is_small = |array: &&Array| array.slots.len() <= SMALL_ARRAY;
        let whole = field::arrays_of_field(self.terms, &continuous);
        let others = continuous.iter().copied().filter(|array| whole.iter().all(|own| own.name != array.name));
        let mut carried: Vec<_> = others.filter(is_small).collect();
        carried.sort_by_key(|array| array.slots.len());
        let carried: Vec<_> = carried.iter().flat_map(|array| array.slots.iter().copied()).take(MOST_CARRIED).collect();
        self.add_field(&whole, &carried);
        let small: Vec<_> = whole.iter().copied().filter(is_small).collect();
        if small.len() < whole.len() {
            self.add_field(&small, &[]);
        }
    }

    fn add_field(&mut self, arrays: &[&Array], carried: &[u32]) {
        let slots: Vec<_> = arrays.iter().flat_map(|array| array.slots.iter().copied()).collect();
        if slots.len() >= SMALLEST_FIELD
            && let Some((mut field, assembler)) =
                field::compile(self.terms, &slots, &mut self.stills, &mut self.programs)
        {
            field.carried = self.terms.places(carried);
            self.catalogue.fields.push(field);
            self.assemblers.push(assembler);
        }
    }
}
