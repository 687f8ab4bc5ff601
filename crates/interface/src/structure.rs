//! What a potential may know of its own structure, so that a move can read only the terms that it changes.

use std::sync::Arc;

use math::gaussian::Pattern;
pub use math::gaussian::Precision;

use crate::values::State;

#[derive(Default)]
pub struct Catalogue {
    pub motions: Vec<Motion>,
    pub regressions: Vec<Regression>,
    pub fields: Vec<Field>,
    pub simplexes: Vec<Simplexes>,
}

/// An array of simplexes that the energy reads only through a weighted sum of the logs of their elements. Given
/// everything else, each has a Dirichlet law.
pub struct Simplexes {
    /// The coordinates of each: the logs of its elements over its last.
    pub coordinates: Vec<std::ops::Range<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MotionKind {
    /// Its leaders move, and nothing else.
    Plain,
    /// What is drawn about its leaders follows them.
    NonCentred,
    /// What its leaders shift and scale moves against them.
    Centred,
    /// Each member is a small block: its leader, and coordinates that share terms with that one alone and lean with it.
    Leaning,
    /// A shift or a scaling of several arrays, to which some terms are blind.
    Shift,
    Scaling,
}

/// A flow of the state with some members, each of which takes its own step. No term has two, so they are independent.
pub struct Motion {
    /// What [`Structured`] knows it by.
    pub number: usize,
    pub kind: MotionKind,
    /// A coordinate for each member.
    pub leaders: Vec<usize>,
    /// The coordinates that lean: one for each member, as many times over as a block has them.
    pub leaning: Vec<usize>,
    /// Every coordinate that it changes.
    pub moved: Vec<usize>,
    /// Each member's energy is exactly a parabola in its step.
    pub is_quadratic: bool,
    pub pass_cost: f64,
    pub commit_cost: f64,
}

impl Motion {
    pub fn is_hierarchical(&self) -> bool {
        matches!(self.kind, MotionKind::NonCentred | MotionKind::Centred)
    }
}

/// Coefficients that meet only in a product with a matrix. The energy is a sum over them and over that product's rows.
#[derive(Clone)]
pub struct Regression {
    pub coordinates: Vec<usize>,
    /// The motion of the coefficients with the product held, which is quadratic. Its output is the product's vector.
    pub own: usize,
    /// The motion whose members are the product's rows.
    pub rows: usize,
    /// For each coefficient, its entry in the vector, and its column of the matrix.
    pub entries: Vec<usize>,
    pub columns: Arc<[f64]>,
    pub companion: Option<Companion>,
    pub cost: f64,
}

impl Regression {
    /// The coordinates of its coefficients and their scales.
    pub fn moved(&self) -> impl Iterator<Item = usize> {
        let scales = self.companion.iter().filter(|companion| !companion.are_switches);
        self.coordinates.iter().chain(scales.flat_map(|companion| &companion.places)).copied()
    }
}

/// A local scale for each coefficient, or a site that is zero or one.
#[derive(Clone)]
pub struct Companion {
    /// With the product held.
    pub motion: usize,
    pub places: Vec<usize>,
    pub are_switches: bool,
}

/// Coordinates that are nearly normal given the others, with a sparse precision.
pub struct Field {
    /// In the order of the pattern.
    pub coordinates: Vec<usize>,
    pub pattern: Arc<Pattern>,
    /// The few other coordinates that its precision is likely to depend on.
    pub carried: Vec<usize>,
    /// The work in assembling and factorising that.
    pub fitting_cost: f64,
}

/// A part of a field's precision: what depends on the field alone, or the rest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Share {
    Fixed,
    Varying,
}

/// For each member of a motion, its energy and two derivatives in its step. The energy includes the flow's Jacobian,
/// and leaves out whatever the step does not change.
#[derive(Default)]
pub struct Profile {
    pub energies: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

impl Profile {
    #[inline]
    pub fn clear(&mut self, members: usize) {
        for sums in [&mut self.energies, &mut self.slopes, &mut self.curvatures] {
            sums.clear();
            sums.resize(members, 0.0);
        }
    }

    #[inline]
    pub fn truncate(&mut self, members: usize) {
        for sums in [&mut self.energies, &mut self.slopes, &mut self.curvatures] {
            sums.truncate(members);
        }
    }
}

/// One particle's view of the catalogue. It has a state of its own, from which steps are measured.
pub trait Structured {
    fn go_to(&mut self, state: &State);

    /// Sets how far each of a motion's leaning coordinates goes in a step of one.
    fn lean(&mut self, motion: usize, slopes: &[f64]);

    /// No steps are all zero. Unless `derivatives`, only the energies are defined.
    fn measure(&mut self, motion: usize, steps: &[f64], beta: f64, derivatives: bool, out: &mut Profile);

    /// Takes the steps, here and in `position`.
    fn commit(&mut self, motion: usize, steps: &[f64], position: &mut [f64]);

    /// The values of the output of a motion that was just measured, and their slopes. One slope stands for all.
    fn output(&self, motion: usize) -> [&[f64]; 2];

    fn add_precision(&mut self, field: usize, share: Share, to: &mut Precision);
}
