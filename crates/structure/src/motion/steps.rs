//! Runs the steps of a motion.

use algebra::{Op, kernel, padded};
use math::blend::{Blend, gap};
use math::lanes::Lanes;
use math::primitive::{Function, Primitive};
use math::simd::{self, Backend, Kernel, SimdBlock};
use math::{apart, common};

use super::columns::{Blocks, Column, Taylor, chain};
use super::memo::Memo;
use super::program::{Operand, Source, Step};

/// What a pass reads.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub stills: &'a [f64],
    /// Each member's δ, and then zeros.
    pub steps: &'a [f64],
    /// Every δ is zero.
    pub is_at_rest: bool,
    /// As many as the longest column has rows.
    pub zeros: &'a [f64],
    /// Otherwise they may be left undefined.
    pub derivatives: bool,
}

pub fn run(steps: &[Step], pass: Pass, memory: &mut [f64], memos: &mut [Memo]) {
    for step in steps {
        let (earlier, rest) = memory.split_at_mut(step.out.start);
        let out = &mut rest[..3 * padded(step.out.len)];
        match &step.source {
            Source::Operation(op, inputs) if !matches!(op, Op::Apply(_) | Op::Multiply | Op::Blend(_)) => {
                plane_by_plane(op, inputs, step.out.len, pass, earlier, out)
            }
            source => simd::dispatch(RowByRow { source, pass, earlier, out, memos }),
        }
    }
}

/// A linear operation acts on derivatives as it does on values. Any other here is flat between its jumps.
fn plane_by_plane(op: &Op, inputs: &[Operand], len: usize, pass: Pass, earlier: &[f64], out: &mut [f64]) {
    let is_linear = matches!(
        op,
        Op::Add | Op::Concat | Op::Take(_) | Op::Lookup { .. } | Op::SumRuns | Op::Sparse(_) | Op::Dense(_)
    );
    for (order, out) in out.chunks_mut(padded(len)).enumerate().take(if pass.derivatives { 3 } else { 1 }) {
        if order > 0 && !is_linear {
            out.fill(0.0);
            continue;
        }
        let input = |which: usize| {
            let is_addresses = matches!(op, Op::Lookup { .. }) && which == 1;
            match (&inputs[which], if is_addresses { 0 } else { order }) {
                (Operand::Moving(planes), order) => (planes.plane(order, earlier), planes.len),
                (Operand::Still(place), 0) => place.input(pass.stills),
                (still, _) => (&pass.zeros[..padded(still.len())], still.len()),
            }
        };
        kernel::run(op, &input, len, out);
    }
}

struct RowByRow<'a> {
    source: &'a Source,
    pass: Pass<'a>,
    earlier: &'a [f64],
    out: &'a mut [f64],
    memos: &'a mut [Memo],
}

impl Kernel for RowByRow<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self) {
        let Self { source, pass, earlier, out, memos } = self;
        let out: &mut [SimdBlock] = out.as_chunks_mut().0;
        let (values, rest) = out.split_at_mut(out.len() / 3);
        let (slopes, curvatures) = rest.split_at_mut(values.len());
        macro_rules! fill {
            (|$block:ident| $body:expr) => {
                apart!(for ($block, ((value, slope), curvature)) in
                    values.iter_mut().zip(slopes).zip(curvatures).enumerate()
                {
                    let taylor: Taylor<B> = $body;
                    (*value, *slope, *curvature) = (taylor[0].store(), taylor[1].store(), taylor[2].store());
                })
            };
        }
        match source {
            Source::Line(line) => {
                let (bases, rates) = (Blocks::still(&line.base, pass.stills), Blocks::still(&line.slope, pass.stills));
                fill!(|block| {
                    let step = line.members.steps::<B>(pass.steps, block);
                    [bases.at(block) + step.weigh(rates.at(block)), rates.at(block), Lanes::splat(0.0)]
                })
            }
            Source::Scaled(base, rate) => {
                let bases = Blocks::still(base, pass.stills);
                let factor = libm::exp(rate * pass.steps[0]);
                fill!(|block| {
                    let value = bases.at::<B>(block) * factor;
                    [value, value * *rate, value * (rate * rate)]
                })
            }
            Source::SoftMaximum([a, b], memo) => {
                let first = Column::new(a, pass.stills, earlier);
                let last = Column::new(b, pass.stills, earlier);
                let memo = &mut memos[*memo];
                let new = memo.note::<B>(
                    #[inline(always)]
                    |block| -gap(first.at(block)[0], last.at(block)[0]).abs(),
                );
                memo.work_out::<B>(Primitive::Softplus, new);
                fill!(|block| soft_maximum(first.at(block), last.at(block), memo.at(block).1))
            }
            Source::Operation(op, inputs) => {
                let first = Column::new(&inputs[0], pass.stills, earlier);
                let last = Column::new(&inputs[inputs.len() - 1], pass.stills, earlier);
                macro_rules! apply {
                    ($function:expr) => {
                        fill!(|block| chain($function.at(first.at(block)[0], true), first.at(block)))
                    };
                }
                match *op {
                    Op::Apply(Primitive::Exp) if B::SPECIALISES => apply!(common::Exp),
                    Op::Apply(Primitive::Square) if B::SPECIALISES => apply!(common::Square),
                    Op::Apply(primitive) => apply!(primitive),
                    Op::Blend(blend) => fill!(|block| blended(blend, first.at(block), last.at(block))),
                    _ => fill!(|block| product(first.at(block), last.at(block))),
                }
            }
        }
    }
}

#[inline(always)]
fn product<B: Backend>(a: Taylor<B>, b: Taylor<B>) -> Taylor<B> {
    let cross = a[1].times(b[1]);
    [a[0].times(b[0]), a[1].times(b[0]) + a[0].times(b[1]), a[2].times(b[0]) + (cross + cross) + a[0].times(b[2])]
}

/// From the softplus of minus the distance between them.
#[inline(always)]
fn soft_maximum<B: Backend>(a: Taylor<B>, b: Taylor<B>, [excess, lesser, _]: Taylor<B>) -> Taylor<B> {
    let is_behind = a[0].less(b[0]);
    let greater = 1.0 - lesser;
    let weights = (is_behind.select(lesser, greater), is_behind.select(greater, lesser));
    with_weights(Blend::Max.value(a[0], b[0]) + excess, weights, a, b)
}

#[inline(always)]
fn blended<B: Backend>(blend: Blend, a: Taylor<B>, b: Taylor<B>) -> Taylor<B> {
    with_weights(blend.value(a[0], b[0]), blend.weights(a[0], b[0]), a, b)
}

#[inline(always)]
fn with_weights<B: Backend>(
    value: Lanes<B>,
    (of_a, of_b): (Lanes<B>, Lanes<B>),
    a: Taylor<B>,
    b: Taylor<B>,
) -> Taylor<B> {
    let gap = a[1] - b[1];
    [value, of_a.weigh(a[1]) + of_b.weigh(b[1]), of_a.weigh(a[2]) + of_b.weigh(b[2]) + (of_a * of_b).weigh(gap * gap)]
}
