//! Both tails of the standard normal law, four rows at a time, to any distance.
//!
//! All of it follows from how far the hazard `φ(z) / Φ(−z)` exceeds `z`, which is one smooth function.

use crate::lanes::Lanes;
use crate::simd::Backend;
use crate::special::LOG_SQRT_TAU;

/// The density at zero.
pub const PEAK: f64 = 0.398_942_280_401_432_7;
/// The distance that is mapped to the middle of the polynomial's range.
const MIDDLE: f64 = 4.0;
/// With `r = MIDDLE / (z + MIDDLE)`, the excess over `r` as a polynomial in `2r − 1`, lowest power first. It is the
/// Chebyshev interpolant, and is within 2e-17 for every `z ≥ 0`.
#[rustfmt::skip]
const EXCESS: [[f64; 4]; 7] = [
    [0.45121428897894217, 0.2955511253798199, 0.10048917595155879, -0.016879481980707534],
    [-0.03455612286978671, -0.0084259169128118, 0.007914131872407975, 0.005200113568464718],
    [-0.0011221474722466858, -0.0019903526990190774, -9.339649506724601e-05, 0.0006214475420035599],
    [0.00014871400942386402, -0.00016637193550086556, -7.232298358634361e-05, 3.75774853686475e-05],
    [2.6221951808012142e-05, -6.3897538957153925e-06, -7.927235834913561e-06, 3.515061858716052e-07],
    [2.0286228934283127e-06, 2.927096737027094e-07, -4.226878359535413e-07, -1.4640229003278625e-07],
    [6.393899640126848e-08, 3.5902338452115014e-08, -5.180240086698814e-09, -4.008197198847355e-09],
];

/// `log Φ` on one side of zero, and its first two derivatives.
pub type LogTail<B> = [Lanes<B>; 3];

/// `log Φ` at `−|x|` and at `|x|`. Without `valued`, only the derivatives are right.
#[inline(always)]
pub fn log_tails<B: Backend>(x: Lanes<B>, valued: bool) -> (LogTail<B>, LogTail<B>) {
    let distance = x.abs();
    let share = MIDDLE / (distance + MIDDLE);
    let polynomial = polynomial(share + share - 1.0);
    let excess = share * polynomial;
    let hazard = distance + excess;
    // This is `hazard * excess`, in a form that is still right at infinity.
    let bend = (1.0 - share) * MIDDLE * polynomial + excess * excess;

    let exponent = distance * distance * -0.5;
    let density = exponent.exp() * PEAK;
    let beyond = density / hazard;
    let slope = density / (1.0 - beyond);
    let (log_beyond, log_within) = match valued {
        true => (exponent - LOG_SQRT_TAU - hazard.ln(), (-beyond).ln_1p()),
        false => (exponent, exponent),
    };
    ([log_beyond, hazard, -bend], [log_within, slope, -slope.weigh(slope + distance)])
}

/// Nearer to zero than this, the two log tails cancel, and the series for their difference has every digit.
pub const SMALL: f64 = 0.02;

/// `log Φ(x) − log Φ(−x)`, near zero.
#[inline(always)]
pub fn small_log_odds<B: Backend>(x: Lanes<B>) -> Lanes<B> {
    let square = x * x;
    let higher = square * -1.043_200_036_795_268_4e-4 - 7.396_147_437_696_368e-5;
    x * ((higher * square + 7.267_120_471_499_672e-2) * square + 4.0 * PEAK)
}

#[inline(always)]
fn polynomial<B: Backend>(u: Lanes<B>) -> Lanes<B> {
    let square = u * u;
    let fourth = square * square;
    let mut total = Lanes::splat(0.0);
    for &[a, b, c, d] in EXCESS.iter().rev() {
        total = total * fourth + ((u * b + a) + square * (u * d + c));
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Portable;
    use crate::special::log_normal_cdf;

    #[test]
    fn both_tails_agree_with_the_error_function() {
        for step in 0..6000 {
            let z = f64::from(step) * 0.01;
            let (beyond, within) = log_tails(Lanes::<Portable>::splat(z), true);
            for (got, wanted) in [(beyond[0].first(), log_normal_cdf(-z)), (within[0].first(), log_normal_cdf(z))] {
                let allowed = 4.0 * f64::EPSILON * (2.0 + z * z) * wanted.abs() + 1e-300;
                assert!((got - wanted).abs() <= allowed, "at {z}: {got} is not {wanted}");
            }
        }
    }
}
