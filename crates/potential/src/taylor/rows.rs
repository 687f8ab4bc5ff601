//! The terms that can be subsampled, and passes over all their rows.

use algebra::{Op, Values};
use math::common::{Exp, Sigmoid, Softplus};
use math::dot;
use math::lanes::Lanes;
use math::primitive::{Function, Primitive};
use math::simd::{self, Backend, Kernel, Portable, SimdBlock, WIDTH};
use ray::Root;
use rustc_hash::FxHashMap;
use syntax::Span;

use crate::affine::{Affine, Sources};
use crate::target::Target;

/// Rows are read in batches of this many blocks, which fit the cache.
const BATCH: usize = 32;

pub struct Rows {
    plates: Vec<Plate>,
    /// The coordinates that the rows depend on. Vectors here have one entry for each.
    pub coordinates: Vec<usize>,
    pub len: usize,
}

struct Plate {
    start: usize,
    len: usize,
    primitive: Primitive,
    weight: Values,
    tilt: Values,
    predictor: Affine,
    /// For each of the predictor's sources, its entry.
    entries: Vec<usize>,
    span: Span,
}

/// The sum over the rows and its derivatives, at a point.
pub struct Moments {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Symmetric, row after row.
    pub hessian: Vec<f64>,
}

impl Moments {
    /// The second-order expansion at an offset from their point. It reports its slope in each entry.
    pub fn expanded(&self, offset: &[f64], mut slope: impl FnMut(usize, f64)) -> f64 {
        let mut value = self.value;
        for (entry, row) in self.hessian.chunks(offset.len()).enumerate() {
            let bend = dot(row, offset);
            slope(entry, self.gradient[entry] + bend);
            value += (self.gradient[entry] + 0.5 * bend) * offset[entry];
        }
        value
    }
}

/// Some consecutive rows of one plate. Blocks past the last row have zero weight.
struct Batch<'a> {
    primitive: Primitive,
    /// The coefficients of each entry in turn.
    design: &'a mut [[SimdBlock; BATCH]],
    predictor: [SimdBlock; BATCH],
    weight: [SimdBlock; BATCH],
    tilt: [SimdBlock; BATCH],
    len: usize,
}

impl Batch<'_> {
    #[inline(always)]
    fn at<B: Backend>(&self, predictor: Lanes<B>) -> [Lanes<B>; 3] {
        if self.primitive == Primitive::Softplus { Softplus.at(predictor, true) } else { Exp.at(predictor, true) }
    }

    /// The extremes of the third derivative, which is the second of the function's own derivative.
    #[inline(always)]
    fn third_derivative<B: Backend>(&self, low: Lanes<B>, high: Lanes<B>) -> (Lanes<B>, Lanes<B>) {
        if self.primitive == Primitive::Softplus {
            Sigmoid.extremes(low, high, false)[2]
        } else {
            Exp.extremes(low, high, false)[2]
        }
    }
}

trait Visitor {
    fn visit<B: Backend>(&mut self, batch: &mut Batch);
}

impl Rows {
    /// The rows of a target that can be subsampled, and its other terms.
    pub fn separate(target: &Target) -> (Self, Vec<Root>) {
        let mut rows = Self { plates: Vec::new(), coordinates: Vec::new(), len: 0 };
        let mut others = Vec::new();
        let mut entry_of = FxHashMap::default();
        for root in &target.roots {
            let smooth =
                matches!(root.primitive, Primitive::Softplus | Primitive::Exp) && root.weight.range().low >= 0.0;
            let predictor =
                (smooth && root.input.len() > 1).then(|| Affine::of(&root.input, Sources::Coordinates)).flatten();
            let (Some(predictor), Some(weight), Some(tilt)) = (predictor, root.weight.values(), root.tilt.values())
            else {
                others.push(root.clone());
                continue;
            };
            let slots = predictor
                .sources
                .iter()
                .flat_map(|source| if let Op::Latent(slots) = source.op() { &slots[..] } else { &[] });
            let entry = |&slot: &u32| {
                *entry_of.entry(slot).or_insert_with(|| {
                    rows.coordinates.push(target.layout.position_of[slot as usize] as usize);
                    rows.coordinates.len() - 1
                })
            };
            let entries = slots.map(entry).collect();
            let len = root.input.len();
            let (weight, tilt) = (weight.clone(), tilt.clone());
            rows.plates.push(Plate {
                start: rows.len,
                len,
                primitive: root.primitive,
                weight,
                tilt,
                predictor,
                entries,
                span: root.span,
            });
            rows.len += len;
        }
        (rows, others)
    }

    /// The coordinates of a position that the rows depend on.
    pub fn entries(&self, position: &[f64]) -> Vec<f64> {
        self.coordinates.iter().map(|&coordinate| position[coordinate]).collect()
    }

    pub fn spans(&self) -> impl Iterator<Item = (Span, usize)> {
        self.plates.iter().map(|plate| (plate.span, plate.len))
    }

    /// Fills in a row's coefficients, and gives its remainder's derivative in the predictor, `offset` from `centre`.
    pub fn remainder_slope(
        &self,
        row: usize,
        centre: &[f64],
        offset: impl Fn(usize) -> f64,
        design: &mut [f64],
    ) -> (f64, Span) {
        let plate = &self.plates[self.plates.partition_point(|plate| plate.start <= row) - 1];
        let row = row - plate.start;
        let mut at_centre = 0.0;
        let mut shift = 0.0;
        design.fill(0.0);
        let constant = plate.predictor.row(row, &mut |source, value| {
            let entry = plate.entries[source];
            design[entry] += value;
            (at_centre, shift) = (at_centre + value * centre[entry], shift + value * offset(entry));
        });
        let ends = Lanes::<Portable>::load(&[0.0, shift, 0.0, 0.0]) + (at_centre + constant);
        let [_, slopes, curvatures] = plate.primitive.at(ends, false).map(Lanes::store);
        (plate.weight.at(row) * (slopes[1] - slopes[0] - curvatures[0] * shift), plate.span)
    }

    /// Visits one batch in every `stride`, with the predictors at `point`.
    fn scan(&self, point: &[f64], stride: usize, visitor: &mut impl Visitor) {
        struct Job<'a, 'b, V>(&'a mut V, &'a mut Batch<'b>, &'a [f64]);
        impl<V: Visitor> Kernel for Job<'_, '_, V> {
            type Output = ();
            #[inline(always)]
            fn run<B: Backend>(self) {
                let Self(visitor, batch, point) = self;
                for (column, &value) in batch.design.iter().zip(point) {
                    for (predictor, column) in batch.predictor.iter_mut().zip(column) {
                        *predictor = (Lanes::<B>::load(predictor) + Lanes::load(column) * value).store();
                    }
                }
                visitor.visit::<B>(batch);
            }
        }
        let zero = [[0.0; WIDTH]; BATCH];
        let mut design = vec![zero; point.len()];
        for plate in &self.plates {
            for first in (0..plate.len).step_by(BATCH * WIDTH * stride) {
                design.fill(zero);
                let len = (plate.len - first).min(BATCH * WIDTH);
                let mut batch = Batch {
                    primitive: plate.primitive,
                    design: &mut design,
                    predictor: zero,
                    weight: zero,
                    tilt: zero,
                    len,
                };
                // A row of weight zero may hold anything.
                let counts = |&(_, row): &(usize, usize)| plate.weight.at(row) != 0.0 || plate.tilt.at(row) != 0.0;
                for (at, row) in (first..first + len).enumerate().filter(counts) {
                    let mut coefficient =
                        |source: usize, value: f64| batch.design[plate.entries[source]].as_flattened_mut()[at] += value;
                    batch.predictor.as_flattened_mut()[at] = plate.predictor.row(row, &mut coefficient);
                    batch.weight.as_flattened_mut()[at] = plate.weight.at(row) * stride as f64;
                    batch.tilt.as_flattened_mut()[at] = plate.tilt.at(row) * stride as f64;
                }
                simd::dispatch(Job(visitor, &mut batch, point));
            }
        }
    }

    /// Exact if `stride` is one, and otherwise estimated from that share of the rows.
    pub fn moments(&self, point: &[f64], stride: usize) -> Moments {
        let size = point.len();
        let mut moments = Moments { value: 0.0, gradient: vec![0.0; size], hessian: vec![0.0; size * size] };
        self.scan(point, stride, &mut moments);
        for row in 0..size {
            (0..row).for_each(|column| moments.hessian[column * size + row] = moments.hessian[row * size + column]);
        }
        moments
    }

    /// The sum over the rows alone.
    pub fn value(&self, point: &[f64]) -> f64 {
        let mut total = Total(0.0);
        self.scan(point, 1, &mut total);
        total.0
    }

    /// For each row, `sup|w φ‴| |a|³` within `radius` of `centre`, in the norm with this Cholesky factor. Then the
    /// greatest `|a|`, which is how uncertain the expansion leaves a predictor.
    pub fn remainder_sizes(&self, centre: &[f64], factor: &[f64], radius: f64) -> (Vec<f64>, f64) {
        let mut sizes = Sizes { factor, radius, sizes: Vec::with_capacity(self.len), widest: 0.0 };
        self.scan(centre, 1, &mut sizes);
        (sizes.sizes, sizes.widest)
    }
}

#[inline(always)]
fn inner<B: Backend>(a: &[SimdBlock; BATCH], b: &[SimdBlock; BATCH]) -> f64 {
    let mut sums = [Lanes::<B>::splat(0.0); 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for which in 0..4 {
            sums[which] += Lanes::load(&a[which]) * Lanes::load(&b[which]);
        }
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
}

impl Visitor for Moments {
    #[inline(always)]
    fn visit<B: Backend>(&mut self, batch: &mut Batch) {
        let mut slopes = batch.weight;
        let mut curvatures = batch.weight;
        let mut value = Lanes::<B>::splat(0.0);
        for block in 0..BATCH {
            let [predictor, weight, tilt] = [
                Lanes::<B>::load(&batch.predictor[block]),
                Lanes::load(&batch.weight[block]),
                Lanes::load(&batch.tilt[block]),
            ];
            let at = batch.at(predictor);
            value += weight.weigh(at[0]) + tilt.weigh(predictor);
            (slopes[block], curvatures[block]) = ((weight.weigh(at[1]) + tilt).store(), weight.weigh(at[2]).store());
        }
        self.value += value.sum();
        let size = batch.design.len();
        for (row, column) in batch.design.iter().enumerate() {
            self.gradient[row] += inner::<B>(column, &slopes);
            let mut weighted = *column;
            for (weighted, curvature) in weighted.iter_mut().zip(&curvatures) {
                *weighted = (Lanes::<B>::load(weighted) * Lanes::load(curvature)).store();
            }
            for (entry, other) in self.hessian[row * size..][..=row].iter_mut().zip(batch.design.iter()) {
                *entry += inner::<B>(&weighted, other);
            }
        }
    }
}

struct Total(f64);

impl Visitor for Total {
    #[inline(always)]
    fn visit<B: Backend>(&mut self, batch: &mut Batch) {
        let mut total = Lanes::<B>::splat(0.0);
        for block in 0..BATCH {
            let predictor = Lanes::<B>::load(&batch.predictor[block]);
            total += Lanes::<B>::load(&batch.weight[block]).weigh(batch.at(predictor)[0]);
            total += Lanes::<B>::load(&batch.tilt[block]).weigh(predictor);
        }
        self.0 += total.sum();
    }
}

struct Sizes<'a> {
    factor: &'a [f64],
    radius: f64,
    sizes: Vec<f64>,
    widest: f64,
}

impl Visitor for Sizes<'_> {
    #[inline(always)]
    fn visit<B: Backend>(&mut self, batch: &mut Batch) {
        let size = batch.design.len();
        let mut squares = [Lanes::<B>::splat(0.0); BATCH];
        for row in 0..size {
            let (solved, rest) = batch.design.split_at_mut(row);
            let factors = &self.factor[row * size..][..=row];
            for (earlier, &factor) in solved.iter().zip(factors) {
                for (value, earlier) in rest[0].iter_mut().zip(earlier) {
                    *value = (Lanes::<B>::load(value) - Lanes::load(earlier) * factor).store();
                }
            }
            for (value, square) in rest[0].iter_mut().zip(&mut squares) {
                let whitened = Lanes::<B>::load(value) * (1.0 / factors[row]);
                (*value, *square) = (whitened.store(), *square + whitened * whitened);
            }
        }
        for (block, square) in squares.into_iter().enumerate() {
            let norm = square.sqrt();
            let predictor = Lanes::<B>::load(&batch.predictor[block]);
            self.widest = norm.store().into_iter().fold(self.widest, f64::max);
            let (least, most) = batch.third_derivative(predictor - norm * self.radius, predictor + norm * self.radius);
            batch.weight[block] = Lanes::load(&batch.weight[block]).weigh((-least).max(most) * square * norm).store();
        }
        self.sizes.extend(&batch.weight.as_flattened()[..batch.len]);
    }
}
