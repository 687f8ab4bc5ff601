//! Whole numbers modulo a large prime. Nothing rounds here, so the order of a sum cannot matter.

use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::LazyLock;

/// The prime is 2⁶⁴ less this.
const GAP: u64 = 59;
const PRIME: u64 = GAP.wrapping_neg();
const FRACTION_BITS: u32 = 52;
/// A double is its whole significand times two to the power of its exponent less this.
const BIAS: usize = 1075;
const EXPONENTS: usize = 2048;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Residue(u64);

static POWERS_OF_TWO: LazyLock<Vec<Residue>> = LazyLock::new(|| {
    let least = (0..BIAS).fold(Residue::ONE, |power, _| power * Residue::HALF);
    std::iter::successors(Some(least), |&power| Some(power + power)).take(EXPONENTS).collect()
});

impl Residue {
    pub const ONE: Self = Self(1);
    pub const HALF: Self = Self(PRIME / 2 + 1);

    pub fn whole(number: usize) -> Self {
        Self(number as u64 % PRIME)
    }

    /// Exact sums and products of doubles keep their values. An infinity is just a large number.
    pub fn of(number: f64) -> Self {
        let bits = number.abs().to_bits();
        let exponent = (bits >> FRACTION_BITS) as usize;
        let significand = bits & ((1 << FRACTION_BITS) - 1) | u64::from(exponent > 0) << FRACTION_BITS;
        let size = Self(significand) * POWERS_OF_TWO[exponent.max(1)];
        if number < 0.0 { -size } else { size }
    }

    /// A function with no pattern, and another for each `salt`. The constants are SplitMix64's.
    pub fn scrambled(self, salt: u64) -> Self {
        let mix = |bits: u64| {
            let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            bits ^ bits >> 31
        };
        Self(mix(self.0 ^ mix(salt.wrapping_add(0x9e37_79b9_7f4a_7c15))) % PRIME)
    }

    /// The same, of two numbers in order.
    pub fn then(self, next: Self) -> Self {
        next.scrambled(self.0)
    }

    pub fn reciprocal(self) -> Self {
        let bits = (0..u64::BITS).rev().map(|bit| (PRIME - 2) >> bit & 1 == 1);
        bits.fold(Self::ONE, |power, is_set| if is_set { power * power * self } else { power * power })
    }

    fn reduced(wide: u128) -> Self {
        let fold = |wide: u128| (wide >> 64) * u128::from(GAP) + u128::from(wide as u64);
        let folded = fold(fold(wide));
        Self(folded.checked_sub(PRIME.into()).unwrap_or(folded) as u64)
    }
}

impl Add for Residue {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::reduced(u128::from(self.0) + u128::from(other.0))
    }
}

impl Mul for Residue {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::reduced(u128::from(self.0) * u128::from(other.0))
    }
}

impl Neg for Residue {
    type Output = Self;
    fn neg(self) -> Self {
        Self::reduced(u128::from(PRIME - self.0))
    }
}

impl Sub for Residue {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Sum for Residue {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}
