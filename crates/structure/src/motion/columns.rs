//! Reads blocks of rows from the columns of a running motion.

use algebra::padded;
use algebra::tape::Place;
use math::lanes::Lanes;
use math::simd::{Backend, SimdBlock, WIDTH};

use super::program::{Members, Operand, Planes};

/// A value and its first two derivatives in δ.
pub type Taylor<B> = [Lanes<B>; 3];

#[derive(Clone, Copy)]
pub struct Blocks<'a>(&'a [SimdBlock]);

impl<'a> Blocks<'a> {
    pub const ZERO: Self = Self(&[[0.0; WIDTH]]);

    #[inline(always)]
    pub fn still(place: &'a Place, stills: &'a [f64]) -> Self {
        Self(place.input(stills).0.as_chunks().0)
    }

    #[inline(always)]
    pub fn without_first(self, blocks: usize) -> Self {
        Self(&self.0[blocks.min(self.0.len() - 1)..])
    }

    /// A single number goes with every block.
    #[inline(always)]
    pub fn at<B: Backend>(self, block: usize) -> Lanes<B> {
        Lanes::load(&self.0[block.min(self.0.len() - 1)])
    }
}

#[derive(Clone, Copy)]
pub struct Column<'a>([Blocks<'a>; 3]);

impl<'a> Column<'a> {
    #[inline(always)]
    pub fn moving(planes: Planes, memory: &'a [f64]) -> Self {
        let plane = |order: usize| Blocks(planes.plane(order, memory).as_chunks().0);
        Self([plane(0), plane(1), plane(2)])
    }

    #[inline(always)]
    pub fn new(operand: &'a Operand, stills: &'a [f64], memory: &'a [f64]) -> Self {
        match operand {
            Operand::Still(place) => Self([Blocks::still(place, stills), Blocks::ZERO, Blocks::ZERO]),
            Operand::Moving(planes) => Self::moving(*planes, memory),
        }
    }

    #[inline(always)]
    pub fn without_first(self, blocks: usize) -> Self {
        let [values, slopes, curvatures] = self.0;
        Self([values.without_first(blocks), slopes.without_first(blocks), curvatures.without_first(blocks)])
    }

    #[inline(always)]
    pub fn at<B: Backend>(self, block: usize) -> Taylor<B> {
        [self.0[0].at(block), self.0[1].at(block), self.0[2].at(block)]
    }
}

impl Planes {
    /// The derivatives of one order, with their padding.
    #[inline(always)]
    pub fn plane(self, order: usize, memory: &[f64]) -> &[f64] {
        &memory[self.start + order * padded(self.len)..][..padded(self.len)]
    }
}

impl Members {
    /// The steps that a block's members take.
    #[inline(always)]
    pub fn steps<B: Backend>(&self, steps: &[f64], block: usize) -> Lanes<B> {
        match self {
            Self::All(member) => Lanes::splat(steps[*member]),
            Self::Aligned => Lanes::load(&steps.as_chunks().0[block]),
            Self::Blocks(members) => Lanes::splat(steps[members[block] as usize]),
            Self::Runs(firsts) => Lanes::load(&steps[firsts[block] as usize..].as_chunks().0[0]),
            Self::Rows(rows) => {
                let [a, b, c, d] = rows[block];
                Lanes::load(&[steps[a as usize], steps[b as usize], steps[c as usize], steps[d as usize]])
            }
        }
    }
}

/// The chain rule. What does not move gains nothing, even from an infinite derivative.
#[inline(always)]
pub fn chain<B: Backend>([value, first, second]: Taylor<B>, [_, slope, curvature]: Taylor<B>) -> Taylor<B> {
    [value, slope.weigh(first), (slope * slope).weigh(second) + curvature.weigh(first)]
}
