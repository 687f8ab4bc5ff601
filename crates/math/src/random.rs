//! The random number generator, xoshiro256++, and its independent streams.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use xxhash_rust::xxh3::xxh3_128_with_seed;

pub type Generator = rand_xoshiro::Xoshiro256PlusPlus;

pub const GENERATOR_NAME: &str = "xoshiro256++";

/// Stream `id` of a seed. Its state is a hash of the two, so a stream does not depend on which others exist.
pub fn stream(seed: u64, id: u64) -> Generator {
    let mut state = [0; 32];
    for (half, bytes) in state.chunks_mut(16).enumerate() {
        bytes.copy_from_slice(
            &xxh3_128_with_seed(&[id, half as u64].map(u64::to_le_bytes).concat(), seed).to_le_bytes(),
        );
    }
    Generator::from_seed(state)
}

/// A new stream, independent of the one that it is drawn from.
pub fn fork(rng: &mut Generator) -> Generator {
    stream(rng.random(), rng.random())
}

/// Uniform on [0, 1).
#[inline(always)]
pub fn uniform(rng: &mut Generator) -> f64 {
    (rng.next_u64() >> 11) as i64 as f64 * (f64::EPSILON / 2.0)
}

/// The generator is copied so that its state can stay in registers.
pub fn fill_uniform(values: &mut [f64], rng: &mut Generator) {
    let mut local = rng.clone();
    values.fill_with(|| uniform(&mut local));
    *rng = local;
}

#[inline(always)]
pub fn normal(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}

#[inline(always)]
pub fn exponential(rng: &mut Generator) -> f64 {
    rng.sample(Exp1)
}

/// The index of the weight that holds `point`, when the weights are laid end to end. Never one of zero weight.
#[inline]
pub fn locate(weights: &[f64], mut point: f64) -> usize {
    let mut found = 0;
    for (index, &weight) in weights.iter().enumerate() {
        if weight > 0.0 {
            found = index;
            if point < weight {
                break;
            }
            point -= weight;
        }
    }
    found
}

/// An index, with probability proportional to its weight.
#[inline]
pub fn choose(weights: &[f64], rng: &mut Generator) -> usize {
    locate(weights, uniform(rng) * weights.iter().sum::<f64>())
}

/// The log of a gamma draw with rate one. It does not underflow, however small the shape.
pub fn log_gamma(shape: f64, rng: &mut Generator) -> f64 {
    if shape > 0.0 && shape < 1.0 {
        return log_gamma(shape + 1.0, rng) - exponential(rng) / shape;
    }
    rand_distr::Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| libm::log(rng.sample(gamma)))
}
