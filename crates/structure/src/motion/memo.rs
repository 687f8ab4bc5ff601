//! A costly function of a column, as it was last worked out. A motion's first pass is at the state that the last
//! one's second pass proposed, so most of its rows are already here.

use math::lanes::{Aligned, Lanes};
use math::primitive::{Function, Primitive};
use math::simd::Backend;
use math::{apart, common};

use super::columns::Taylor;

/// Two ways to the same argument differ by rounding, and by no more than this share of it.
const ROUNDING: f64 = 2e-13;

pub struct Memo {
    /// For each block: the argument, and the function's value and two derivatives.
    blocks: Vec<[Aligned; 4]>,
    /// Room for the blocks that must be worked out again.
    due: Vec<u32>,
    /// A chain's draws must not depend on what it did before its last point of rest, even by rounding.
    pub is_usable: bool,
}

impl Memo {
    pub fn new(blocks: usize) -> Self {
        Self { blocks: vec![Default::default(); blocks], due: vec![0; blocks], is_usable: false }
    }

    #[inline(always)]
    pub fn at<B: Backend>(&self, block: usize) -> (Lanes<B>, Taylor<B>) {
        let [argument, value, slope, curvature] = &self.blocks[block];
        (Lanes::load(&argument.0), [Lanes::load(&value.0), Lanes::load(&slope.0), Lanes::load(&curvature.0)])
    }

    /// Takes in each block's argument, and gives how many of them are new.
    #[inline(always)]
    pub fn note<B: Backend>(&mut self, argument: impl Fn(usize) -> Lanes<B>) -> usize {
        let is_usable = std::mem::replace(&mut self.is_usable, true);
        let Self { blocks, due, .. } = self;
        apart!({
            let mut count = 0;
            for (block, [known, ..]) in blocks.iter_mut().enumerate() {
                let (old, new) = (Lanes::<B>::load(&known.0), argument(block));
                let is_known = is_usable & (new - old).abs().less(new.abs() * ROUNDING).all();
                known.0 = std::hint::select_unpredictable(is_known, old.store(), new.store());
                due[count] = block as u32;
                count += usize::from(!is_known);
            }
            count
        })
    }

    /// Works out those that `note` found.
    #[inline(always)]
    pub fn work_out<B: Backend>(&mut self, primitive: Primitive, count: usize) {
        let Self { blocks, due, .. } = self;
        macro_rules! each {
            (|$argument:ident, $first:pat_param| $taylor:expr) => {
                apart!(for &block in &due[..count] {
                    let [argument, rest @ ..] = &mut blocks[block as usize];
                    let ($argument, $first) = (Lanes::<B>::load(&argument.0), Lanes::<B>::load(&rest[0].0));
                    for (out, result) in rest.iter_mut().zip($taylor) {
                        out.0 = result.store();
                    }
                })
            };
        }
        match primitive {
            Primitive::Softplus if B::SPECIALISES => {
                each!(|x, _| [common::Softplus::ratio(x)]);
                each!(|x, ratio| common::Softplus::from_ratio(x, ratio, true));
            }
            Primitive::Exp if B::SPECIALISES => each!(|x, _| common::Exp.at(x, true)),
            Primitive::Log if B::SPECIALISES => each!(|x, _| common::Log.at(x, true)),
            _ => each!(|x, _| primitive.at(x, true)),
        }
    }
}
