//! A compiled flow. It gives each member's energy at its step, with two derivatives by forward mode.

use std::ops::Range;

use algebra::Op;
use algebra::tape::Place;
use math::primitive::Primitive;
use math::simd::WIDTH;

use super::flow::Change;
use super::stills::Mask;

/// Where a moving column is. Its values, slopes and curvatures follow one another, each padded to whole blocks.
#[derive(Clone, Copy)]
pub struct Planes {
    pub start: usize,
    pub len: usize,
}

#[derive(Clone)]
pub enum Operand {
    Still(Place),
    Moving(Planes),
}

/// The member of each row. The number after the last member's stands for nobody.
pub enum Members {
    All(usize),
    /// Row `r` has member `r`.
    Aligned,
    /// Each block has one member.
    Blocks(Vec<u32>),
    /// Each block has consecutive members, from this one.
    Runs(Vec<u32>),
    Rows(Vec<[u32; WIDTH]>),
}

/// `base + slope * δ`.
pub struct Line {
    pub base: Place,
    pub slope: Place,
    pub members: Members,
}

pub enum Source {
    Line(Line),
    /// `base * exp(rate * δ)`.
    Scaled(Place, f64),
    /// `log(exp(a) + exp(b))`, with the memo of its costly part.
    SoftMaximum([Operand; 2], usize),
    Operation(Op, Vec<Operand>),
}

pub struct Step {
    pub source: Source,
    pub out: Planes,
}

#[derive(Clone)]
pub enum Argument {
    Line { base: Place, slope: Place },
    Curve(Planes),
}

/// Adds `weight * primitive(argument) + tilt * argument` to the energy of each row's member.
pub struct Reading {
    pub primitive: Primitive,
    pub argument: Argument,
    /// Every function but the identity and the square has one.
    pub memo: Option<usize>,
    pub weight: Place,
    pub tilt: Place,
    pub tempered: bool,
    /// Its rows, which start at a whole block.
    pub rows: Range<usize>,
    pub members: Members,
    /// Readings of different parts may run on different cores.
    pub part: usize,
}

#[derive(Default)]
pub struct Program {
    pub members: usize,
    /// The steps of the shared still values that it reads.
    pub stills: Vec<usize>,
    pub steps: Vec<Step>,
    pub readings: Vec<Reading>,
    /// The last part that any of them is in.
    pub last_part: usize,
    /// The log of the Jacobian of the scalings, for each unit of δ.
    pub expansion: f64,
    /// Each slot that moves of itself, its member and its change.
    pub changes: Vec<(u32, u32, Change)>,
    /// The slots that follow, and their values, which the first `following_steps` of the steps give.
    pub followers: Vec<(Vec<u32>, Operand)>,
    pub following_steps: usize,
    pub moves: Mask,
    /// The slots of its leaning coordinates' slopes.
    pub spares: Range<usize>,
    /// A line that its user reads.
    pub output: Option<Line>,
    /// Of all the planes.
    pub size: usize,
    /// Of the longest column.
    pub longest: usize,
}

/// A long column is read in this many parts, however many threads there are, so that its sums never depend on them.
pub const PARTS: usize = 4;

/// The rows of each of so many parts.
pub fn in_parts(rows: usize, parts: usize) -> impl Iterator<Item = Range<usize>> {
    let each = rows.div_ceil(parts).next_multiple_of(WIDTH);
    (0..parts).map(move |part| part * each..rows.min((part + 1) * each))
}

/// Very roughly, nanoseconds: to start a step, and for each row of plain arithmetic and of adding up by member.
const STEP_COST: f64 = 20.0;
const ARITHMETIC_COST: f64 = 0.6;
const SCATTER_COST: f64 = 1.5;

/// For each row.
fn cost_of(primitive: Primitive) -> f64 {
    const VECTORISED: f64 = 2.5;
    const ROW_BY_ROW: f64 = 12.0;
    match primitive {
        Primitive::Identity | Primitive::Square | Primitive::Abs | Primitive::Reciprocal => ARITHMETIC_COST,
        Primitive::Exp | Primitive::Log | Primitive::Softplus | Primitive::Sigmoid | Primitive::Log1pSquare => {
            VECTORISED
        }
        _ => ROW_BY_ROW,
    }
}

impl Operand {
    pub fn len(&self) -> usize {
        match self {
            Self::Still(Place::Constant(values)) => values.len(),
            Self::Still(Place::Memory { len, .. }) | Self::Moving(Planes { len, .. }) => *len,
        }
    }
}

impl Program {
    /// Whether each member's energy is exactly a parabola.
    pub fn is_quadratic(&self) -> bool {
        self.readings.iter().all(|reading| {
            matches!(reading.argument, Argument::Line { .. })
                && matches!(reading.primitive, Primitive::Identity | Primitive::Square)
        })
    }

    /// Of one pass.
    pub fn cost(&self) -> f64 {
        let step = |Step { source, out }: &Step| {
            let each_row = match source {
                Source::Operation(Op::Apply(primitive), _) => ARITHMETIC_COST + cost_of(*primitive),
                Source::Operation(Op::Blend(_), _) | Source::SoftMaximum(..) => {
                    ARITHMETIC_COST + cost_of(Primitive::Softplus)
                }
                Source::Operation(Op::Dense(_) | Op::SumRuns, inputs) => {
                    let is_dense = matches!(source, Source::Operation(Op::Dense(_), _));
                    ARITHMETIC_COST * inputs[0].len() as f64 / if is_dense { 1.0 } else { out.len as f64 }
                }
                Source::Operation(Op::Take(_) | Op::Lookup { .. } | Op::Sparse(_), _) => SCATTER_COST,
                _ => ARITHMETIC_COST,
            };
            2.0 * STEP_COST + each_row * out.len as f64
        };
        let reading = |reading: &Reading| {
            let scatter = match reading.members {
                Members::All(_) | Members::Aligned => 0.0,
                Members::Blocks(_) | Members::Runs(_) => ARITHMETIC_COST,
                Members::Rows(_) => SCATTER_COST,
            };
            STEP_COST + (cost_of(reading.primitive) + scatter) * reading.rows.len() as f64
        };
        STEP_COST + self.steps.iter().map(step).chain(self.readings.iter().map(reading)).sum::<f64>()
    }
}
