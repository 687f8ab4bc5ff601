//! Autocovariances at every lag at once, for chains that mix too slowly to take them lag by lag.
//!
//! FFT crates choose their instructions by processor and take their sines from the system, so their last bits
//! differ between machines. This plain radix-2 transform gives the same bits everywhere.

use std::f64::consts::TAU;

/// For each lag, the sum over chains of `x[i] * x[i + lag]`. `chains` holds an even number of them,
/// `stride` apart and each `length` long.
pub fn lagged_products(chains: &[f32], stride: usize, length: usize) -> Vec<f64> {
    // Padding to twice the length keeps the circular products from wrapping round.
    let size = (2 * length).next_power_of_two();
    let roots: Vec<(f64, f64)> = (0..size / 2).map(|step| libm::sincos(-TAU * step as f64 / size as f64)).collect();
    let mut real = vec![0.0; size];
    let mut imaginary = vec![0.0; size];
    let mut power = vec![0.0; size];
    // Two chains share a transform: their cross terms end up in the imaginary part, which is dropped.
    for pair in chains.chunks_exact(2 * stride) {
        for (part, chain) in [&mut real, &mut imaginary].into_iter().zip(pair.chunks_exact(stride)) {
            part.iter_mut().zip(chain).for_each(|(slot, &value)| *slot = f64::from(value));
            part[length..].fill(0.0);
        }
        transform(&mut real, &mut imaginary, &roots);
        for ((power, real), imaginary) in power.iter_mut().zip(&real).zip(&imaginary) {
            *power += real * real + imaginary * imaginary;
        }
    }
    let reversed = |position: usize| position.reverse_bits() >> (usize::BITS - size.ilog2());
    for (position, real) in real.iter_mut().enumerate() {
        *real = power[reversed(position)];
    }
    imaginary.fill(0.0);
    transform(&mut real, &mut imaginary, &roots);
    (0..length).map(|lag| real[reversed(lag)] / size as f64).collect()
}

/// Decimation in frequency, which leaves the result in bit-reversed order. `roots` holds sines and cosines.
fn transform(real: &mut [f64], imaginary: &mut [f64], roots: &[(f64, f64)]) {
    for half in (0..real.len().ilog2()).rev().map(|level| 1 << level) {
        let stride = roots.len() / half;
        for (real, imaginary) in real.chunks_exact_mut(2 * half).zip(imaginary.chunks_exact_mut(2 * half)) {
            for low in 0..half {
                let high = low + half;
                let (sine, cosine) = roots[low * stride];
                let across = real[low] - real[high];
                let up = imaginary[low] - imaginary[high];
                real[low] += real[high];
                imaginary[low] += imaginary[high];
                real[high] = across * cosine - up * sine;
                imaginary[high] = across * sine + up * cosine;
            }
        }
    }
}
