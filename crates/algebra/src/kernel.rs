//! The value of every operation, over columns. Folding constants and running a tape both come here.

use math::lanes::Lanes;
use math::primitive::Primitive;
use math::simd::{self, Backend, Kernel, WIDTH};
use math::{dot, special, sum};

use crate::node::Expr;
use crate::operation::{Comparison, Op};
use crate::routine;
use crate::values::padded;

/// Among this many rows, comparing addresses in lanes beats following them one by one.
const FEW: usize = 6;

/// An input's values with their padding, and its true length.
pub type Input<'a> = (&'a [f64], usize);

/// Fills `out`, which is padded, with the `len` rows of an operation that has inputs.
#[inline(always)]
pub fn evaluate<'a, B: Backend>(op: &Op, input: impl Fn(usize) -> Input<'a>, len: usize, out: &mut [f64]) {
    let (first, first_len) = input(0);
    macro_rules! row_by_row {
        (|$a:ident| $body:expr) => {
            B::apart(
                #[inline(always)]
                || {
                    for (out, a) in out.as_chunks_mut::<WIDTH>().0.iter_mut().zip(first.as_chunks::<WIDTH>().0) {
                        let $a = Lanes::<B>::load(a);
                        *out = $body.store();
                    }
                },
            )
        };
        (|$a:ident, $b:ident| $body:expr) => {{
            let (a, b) = (first.as_chunks::<WIDTH>().0, input(1).0.as_chunks::<WIDTH>().0);
            for (block, out) in out.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
                let $a = Lanes::<B>::load(&a[block.min(a.len() - 1)]);
                let $b = Lanes::<B>::load(&b[block.min(b.len() - 1)]);
                *out = $body.store();
            }
        }};
    }
    match op {
        Op::Constant(_) | Op::Latent(_) => unreachable!("a leaf has no inputs"),
        Op::Apply(Primitive::Identity) => out.copy_from_slice(&first[..out.len()]),
        Op::Apply(Primitive::Square) => row_by_row!(|a| a * a),
        Op::Apply(Primitive::Exp) => row_by_row!(|a| a.exp()),
        Op::Apply(Primitive::Log) => row_by_row!(|a| a.ln()),
        Op::Apply(primitive) => primitive.apply_to::<B>(first.as_chunks().0, out.as_chunks_mut().0),
        Op::Blend(blend) => row_by_row!(|a, b| blend.value(a, b)),
        Op::Add => row_by_row!(|a, b| a + b),
        Op::Multiply => row_by_row!(|a, b| a.times(b)),
        Op::Divide => row_by_row!(|a, b| a / b),
        Op::Power => row_by_row!(|a, b| a.zip(b, special::power)),
        Op::Compare(Comparison::Less, _) => row_by_row!(|a, b| a.less(b) & 1.0),
        Op::Compare(Comparison::AtMost, _) => row_by_row!(|a, b| a.at_most(b) & 1.0),
        Op::Compare(Comparison::Equal, _) => row_by_row!(|a, b| a.equal(b) & 1.0),
        Op::Compare(Comparison::NotEqual, _) => row_by_row!(|a, b| a.equal(b).unless(1.0)),
        Op::Guard(..) => row_by_row!(|a| Lanes::splat(0.0).at_most(a).unless(f64::NEG_INFINITY)),
        Op::Concat => {
            let mut filled = 0;
            let mut which = 0;
            while filled < len {
                let (values, count) = input(which);
                out[filled..][..count].copy_from_slice(&values[..count]);
                (filled, which) = (filled + count, which + 1);
            }
        }
        Op::Take(picks) => out[..len].iter_mut().zip(picks.iter()).for_each(|(out, &row)| *out = first[row as usize]),
        Op::Lookup { .. } if first_len <= FEW => {
            for (out, at) in out.as_chunks_mut::<WIDTH>().0.iter_mut().zip(input(1).0.as_chunks::<WIDTH>().0) {
                let at = Lanes::<B>::load(at);
                let mut chosen = Lanes::splat(first[0]);
                let mut row = 0.0;
                for &value in &first[1..first_len] {
                    row += 1.0;
                    chosen = at.equal(row).select(value, chosen);
                }
                *out = chosen.store();
            }
        }
        Op::Lookup { .. } => {
            out[..len].iter_mut().zip(input(1).0).for_each(|(out, &at)| *out = first[address(at, first_len)])
        }
        Op::Tally if len <= FEW => {
            let (weights, last_weights) = first[..first_len].as_chunks::<WIDTH>();
            let (addresses, last) = input(1).0[..first_len].as_chunks::<WIDTH>();
            for (row, out) in out[..len].iter_mut().enumerate() {
                let row = row as i32 as f64;
                let mut total = Lanes::<B>::splat(0.0);
                for (weights, at) in weights.iter().zip(addresses) {
                    total += Lanes::load(at).equal(row) & Lanes::load(weights);
                }
                *out = last_weights
                    .iter()
                    .zip(last)
                    .fold(total.sum(), |total, (weight, &at)| if at == row { total + weight } else { total });
            }
        }
        Op::Tally => {
            out.fill(0.0);
            first[..first_len].iter().zip(input(1).0).for_each(|(weight, &at)| out[address(at, len)] += weight);
        }
        Op::SumRuns => {
            out[..len].iter_mut().zip(first.chunks_exact(first_len / len)).for_each(|(out, run)| *out = sum(run))
        }
        Op::Sparse(matrix) => {
            for (row, out) in out[..len].iter_mut().enumerate() {
                *out = matrix.row(row).map(|(column, value)| value * first[column]).sum();
            }
        }
        Op::Routine(own, _) => drop(routine::evaluate(&**own, &first[..first_len], &mut out[..len], &mut Vec::new())),
        Op::Dense(matrix) if first_len <= FEW => {
            for (block, out) in out.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
                let row = |lane: usize| &matrix.row((block * WIDTH + lane).min(len - 1))[..first_len];
                let (a, b, c, d) = (row(0), row(1), row(2), row(3));
                let mut total = Lanes::<B>::splat(0.0);
                for (column, &factor) in first[..first_len].iter().enumerate() {
                    total += Lanes::load(&[a[column], b[column], c[column], d[column]]) * factor;
                }
                *out = total.store();
            }
        }
        Op::Dense(matrix) => {
            for (row, out) in out[..len].iter_mut().enumerate() {
                *out = dot(matrix.row(row), &first[..first_len]);
            }
        }
    }
    if len == 1 {
        let value = out[0];
        out[..WIDTH].fill(value);
    }
}

/// A computed address as a row. A sweep may try an impossible value, whose address must still be safe to read.
#[inline(always)]
pub fn address(at: f64, len: usize) -> usize {
    (at as i32 as usize).min(len - 1)
}

/// [`evaluate`], for a caller that is not itself a kernel.
pub fn run<'a>(op: &Op, input: &dyn Fn(usize) -> Input<'a>, len: usize, out: &mut [f64]) {
    struct Run<'a, 'b>(&'b Op, &'b dyn Fn(usize) -> Input<'a>, usize, &'b mut [f64]);
    impl Kernel for Run<'_, '_> {
        type Output = ();
        #[inline(always)]
        fn run<B: Backend>(self) {
            evaluate::<B>(self.0, self.1, self.2, self.3);
        }
    }
    simd::dispatch(Run(op, input, len, out));
}

/// The values of an operation on constants.
pub(super) fn fold(op: &Op, inputs: &[Expr], len: usize) -> Vec<f64> {
    let input = |which: usize| {
        let values = inputs[which].values().expect("only constants are folded");
        (values.padded(), values.len())
    };
    let mut out = vec![0.0; padded(len)];
    run(op, &input, len, &mut out);
    out.truncate(len);
    out
}
