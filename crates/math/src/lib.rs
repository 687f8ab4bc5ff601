//! Numbers: SIMD lanes, intervals, Taylor jets, and the primitives that are defined once for all of them.

pub mod blend;
pub mod common;
mod definitions;
mod dual;
mod elementary;
pub mod failure;
pub mod gaussian;
pub mod interval;
pub mod lanes;
mod normal;
pub mod number;
pub mod optimise;
pub mod places;
pub mod primitive;
pub mod random;
pub mod simd;
pub mod special;

/// The dot product, summed in an order that vectorises and is the same on every machine.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// `target += factor * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// `weight * value`, where a zero weight silences even an infinite or undefined value.
#[inline]
pub fn weigh(weight: f64, value: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value }
}

/// The product, where a zero on either side silences the other.
#[inline]
pub fn times(a: f64, b: f64) -> f64 {
    if b == 0.0 { 0.0 } else { weigh(a, b) }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn log_sum_exp(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_infinite() {
        return largest;
    }
    largest + libm::log(values.map(|value| libm::exp(value - largest)).sum())
}

/// In an order that vectorises.
#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<4>();
    let [a, b, c, d] = blocks.iter().fold([0.0; 4], |sums, block| std::array::from_fn(|lane| sums[lane] + block[lane]));
    rest.iter().fold((a + c) + (b + d), |sum, value| sum + value)
}
