//! Adds up a motion's terms by member.

use interface::structure::Profile;
use math::lanes::Lanes;
use math::primitive::{Function, Primitive};
use math::simd::{Backend, Kernel, WIDTH};
use math::{apart, common};

use super::columns::{Blocks, Column, Taylor, chain};
use super::memo::Memo;
use super::program::{Argument, Members, Reading};
use super::steps::Pass;

pub struct Readings<'a> {
    pub readings: &'a [Reading],
    /// Only those of this part are read.
    pub part: usize,
    pub pass: Pass<'a>,
    pub planes: &'a [f64],
    pub memos: &'a mut [Memo],
    pub beta: f64,
    pub profile: &'a mut Profile,
}

impl Kernel for Readings<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self) {
        let Self { readings, part, pass, planes, memos, beta, profile } = self;
        for reading in readings.iter().filter(|reading| reading.part == part) {
            let earlier = reading.rows.start / WIDTH;
            let Profile { energies, slopes, curvatures } = &mut *profile;
            let sums = [&mut energies[..], &mut slopes[..], &mut curvatures[..]];
            let factor = if reading.tempered { beta } else { 1.0 };
            let (weights, tilts) = (
                Blocks::still(&reading.weight, pass.stills).without_first(earlier),
                Blocks::still(&reading.tilt, pass.stills).without_first(earlier),
            );
            macro_rules! add {
                (|$block:ident, $step:pat_param| $argument:expr, |$x:ident| $function:expr, |$term:ident| $chained:expr) => {
                    add_up::<B>(
                        reading,
                        pass.steps,
                        sums,
                        #[inline(always)]
                        |$block, $step| {
                            let $x: Lanes<B> = $argument;
                            let [value, first, second] = $function;
                            let (weight, tilt) = (weights.at::<B>($block) * factor, tilts.at::<B>($block) * factor);
                            let $term = [
                                weight.times(value) + tilt.weigh($x),
                                weight.weigh(first) + tilt,
                                weight.weigh(second),
                            ];
                            $chained
                        },
                    )
                };
            }
            let is_square = reading.primitive == Primitive::Square;
            match (&reading.argument, reading.memo) {
                (Argument::Line { base, slope }, memo) => {
                    let (bases, rates) = (
                        Blocks::still(base, pass.stills).without_first(earlier),
                        Blocks::still(slope, pass.stills).without_first(earlier),
                    );
                    let Some(memo) = memo else {
                        add!(
                            |block, step| bases.at(block) + step.weigh(rates.at(block)),
                            |x| polynomial(x, is_square),
                            |term| along(term, rates.at(block))
                        );
                        continue;
                    };
                    let memo = &mut memos[memo];
                    let new = match pass.is_at_rest {
                        true => memo.note::<B>(
                            #[inline(always)]
                            |block| bases.at(block),
                        ),
                        false => memo.note::<B>(
                            #[inline(always)]
                            |block| {
                                bases.at(block) + reading.members.steps::<B>(pass.steps, block).weigh(rates.at(block))
                            },
                        ),
                    };
                    memo.work_out::<B>(reading.primitive, new);
                    add!(|block, _| memo.at(block).0, |x| memo.at(block).1, |term| along(term, rates.at(block)));
                }
                (Argument::Curve(curve), None) => {
                    let column = Column::moving(*curve, planes).without_first(earlier);
                    add!(|block, _| column.at(block)[0], |x| polynomial(x, is_square), |term| chain(
                        term,
                        column.at(block)
                    ));
                }
                (Argument::Curve(curve), Some(memo)) => {
                    let column = Column::moving(*curve, planes).without_first(earlier);
                    let memo = &mut memos[memo];
                    let new = memo.note::<B>(
                        #[inline(always)]
                        |block| column.at(block)[0],
                    );
                    memo.work_out::<B>(reading.primitive, new);
                    add!(|block, _| memo.at(block).0, |x| memo.at(block).1, |term| chain(term, column.at(block)));
                }
            }
        }
    }
}

/// The square, or the identity.
#[inline(always)]
fn polynomial<B: Backend>(x: Lanes<B>, is_square: bool) -> Taylor<B> {
    if is_square { common::Square.at(x, true) } else { common::Identity.at(x, true) }
}

/// The chain rule along a line.
#[inline(always)]
fn along<B: Backend>([value, first, second]: Taylor<B>, rate: Lanes<B>) -> Taylor<B> {
    [value, rate.weigh(first), (rate * rate).weigh(second)]
}

/// `term` gives a block's share, from the steps of its members.
#[inline(always)]
fn add_up<B: Backend>(
    reading: &Reading,
    steps: &[f64],
    mut sums: [&mut [f64]; 3],
    term: impl Fn(usize, Lanes<B>) -> Taylor<B>,
) {
    let blocks = reading.rows.len().div_ceil(WIDTH);
    match &reading.members {
        Members::All(member) => apart!({
            let step = Lanes::splat(steps[*member]);
            let mut totals = [Lanes::<B>::splat(0.0); 3];
            for block in 0..blocks {
                let real = Lanes::leading(reading.rows.len() - block * WIDTH);
                let [value, slope, curvature] = term(block, step);
                totals = [totals[0] + (real & value), totals[1] + (real & slope), totals[2] + (real & curvature)];
            }
            for (sums, total) in sums.into_iter().zip(totals) {
                sums[*member] += total.sum();
            }
        }),
        Members::Aligned => apart!(for block in 0..blocks {
            for (sums, share) in sums.iter_mut().zip(term(block, Members::Aligned.steps(steps, block))) {
                let sum = &mut sums.as_chunks_mut().0[block];
                *sum = (Lanes::load(sum) + share).store();
            }
        }),
        Members::Blocks(members) => apart!({
            let mut totals = [Lanes::<B>::splat(0.0); 3];
            for (block, &member) in members.iter().enumerate() {
                let [value, slope, curvature] = term(block, Lanes::splat(steps[member as usize]));
                totals = [totals[0] + value, totals[1] + slope, totals[2] + curvature];
                if members.get(block + 1) != Some(&member) {
                    for (sums, total) in sums.iter_mut().zip(std::mem::replace(&mut totals, [Lanes::splat(0.0); 3])) {
                        sums[member as usize] += total.sum();
                    }
                }
            }
        }),
        Members::Runs(firsts) => apart!(for (block, &first) in firsts.iter().enumerate() {
            let step = Lanes::load(&steps[first as usize..].as_chunks().0[0]);
            for (sums, share) in sums.iter_mut().zip(term(block, step)) {
                let sum = &mut sums[first as usize..].as_chunks_mut().0[0];
                *sum = (Lanes::load(sum) + share).store();
            }
        }),
        Members::Rows(rows) => apart!({
            let [energies, slopes, curvatures] = sums;
            let (energies, slopes, curvatures) =
                (&mut energies[..steps.len()], &mut slopes[..steps.len()], &mut curvatures[..steps.len()]);
            for (block, members) in rows.iter().enumerate() {
                let [a, b, c, d] = members.map(|member| member as usize);
                let [value, slope, curvature] = term(block, Lanes::load(&[steps[a], steps[b], steps[c], steps[d]]));
                let (value, slope, curvature) = (value.store(), slope.store(), curvature.store());
                for (lane, member) in [a, b, c, d].into_iter().enumerate() {
                    energies[member] += value[lane];
                    slopes[member] += slope[lane];
                    curvatures[member] += curvature[lane];
                }
            }
        }),
    }
}
