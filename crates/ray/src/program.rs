//! The steps of a compiled ray program. Memory is counted in cells of four rows; a single number fills its cell.

use std::sync::Arc;

use algebra::matrix::Dense;
use algebra::routine::Routine;
use algebra::tape::{Place, Tape};
use math::blend::Blend;
use math::primitive::Primitive;
use math::simd::{SimdBlock, WIDTH};
use syntax::Span;

use crate::sparse::{Gather, Pick};

/// Where a continuous column lives.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub line: bool,
    pub cell: usize,
    pub len: usize,
}

impl Slot {
    #[inline(always)]
    pub fn cells(self) -> usize {
        self.len.div_ceil(WIDTH)
    }

    /// The cell that goes with a block of rows. A single number goes with every block.
    #[inline(always)]
    pub fn at(self, block: usize) -> usize {
        if self.len == 1 { self.cell } else { self.cell + block }
    }
}

#[derive(Default)]
pub struct Program {
    /// Weights, offsets and addresses that depend on the discrete sites.
    pub(super) frozen: Tape,
    pub(super) inputs: Vec<Input>,
    /// Run once for each ray.
    pub(super) lines: Vec<Linear>,
    /// Sums of squares of lines, which are quadratic in time. Their coefficients are found once for each ray.
    pub(super) parabolas: Vec<Sum>,
    pub(super) curves: Vec<Step>,
    pub(super) line_cells: usize,
    pub(super) curve_cells: usize,
    pub(super) partial_cells: usize,
    pub(super) calls: usize,
    /// The terms that do not move, for the fixed and the tempered part.
    pub(super) still: Vec<(bool, Place)>,
    /// A column that the caller reads row by row.
    pub(super) output: Option<Slot>,
    /// Very roughly, nanoseconds for one probe and a share of a launch.
    pub cost: f64,
}

/// A cell of `offset + scale * coordinate`.
#[derive(Clone, Copy)]
pub(super) struct Input {
    pub cell: usize,
    /// Here a `Cell` is four consecutive coordinates, from the one that it names.
    pub coordinates: Pick,
    pub scale: SimdBlock,
    pub offset: SimdBlock,
}

pub(super) struct Linear {
    pub offset: Option<Place>,
    pub parts: Vec<Part>,
    pub out: Slot,
}

pub(super) enum Step {
    Linear(Linear),
    /// Reads one of the program's parabolas.
    Parabola {
        which: usize,
        out: Slot,
    },
    /// `partials` is where the local derivatives are kept for a gradient. Unless `read`, the value is only ever added
    /// to the energy, and a pass that wants no energy may skip it. A `careful` step has an input that may rest at
    /// infinity, or a factor that may rest at zero.
    Apply {
        read: bool,
        careful: bool,
        primitive: Primitive,
        input: Slot,
        out: Slot,
        partials: usize,
    },
    Multiply {
        careful: bool,
        a: Slot,
        b: Slot,
        out: Slot,
    },
    Blend {
        read: bool,
        blend: Blend,
        a: Slot,
        b: Slot,
        out: Slot,
        partials: usize,
    },
    Sum(Sum),
    Call(Call),
}

/// A routine. Its output has values and a gradient, but no slope along the ray and no enclosure.
pub(super) struct Call {
    pub routine: Arc<dyn Routine>,
    pub input: Slot,
    pub out: Slot,
    /// Which memory is its own.
    pub number: usize,
}

/// A linear function of other columns, times a coefficient for each row.
pub(super) struct Part {
    pub coefficient: Option<Place>,
    pub map: Map,
}

pub(super) enum Map {
    Same(Slot),
    Gather(Gather),
    Lookup { table: Slot, addresses: Place },
    Dense { matrix: Arc<Dense>, vector: Slot },
}

/// `Σ weight * primitive(input) + tilt * input`, with no column stored in between.
pub(super) struct Sum {
    pub primitive: Primitive,
    pub input: Slot,
    pub careful: bool,
    pub weights: Weights,
    pub partials: usize,
    pub into: Total,
}

pub(super) enum Weights {
    /// One weight that is not zero, and no tilt.
    Even(f64),
    Rows {
        weight: Place,
        tilt: Place,
    },
}

pub(super) enum Total {
    Cell(Slot),
    Potential { tempered: bool, span: Span },
}
