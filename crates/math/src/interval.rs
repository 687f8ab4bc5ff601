//! Intervals as a midpoint and a radius. That form needs no branches, and a NaN in it is never lost.
//!
//! Rounding is to nearest, not outward; the sampler's margin covers it.

use std::ops::{Add, Mul, Sub};

use crate::lanes::Lanes;
use crate::simd::Backend;

#[derive(Clone, Copy)]
pub struct Interval<B> {
    pub mid: Lanes<B>,
    pub radius: Lanes<B>,
}

impl<B: Backend> Interval<B> {
    #[inline(always)]
    pub fn point(mid: Lanes<B>) -> Self {
        Self { mid, radius: Lanes::splat(0.0) }
    }

    /// The interval between two numbers, in either order.
    #[inline(always)]
    pub fn between(a: Lanes<B>, b: Lanes<B>) -> Self {
        // Equal ends may be infinite, as the log of a probability of zero is.
        Self { mid: (a + b) * 0.5, radius: a.equal(b).unless((a - b).abs() * 0.5) }
    }

    #[inline(always)]
    pub fn low(self) -> Lanes<B> {
        self.mid - self.radius
    }

    #[inline(always)]
    pub fn high(self) -> Lanes<B> {
        self.mid + self.radius
    }

    #[inline(always)]
    pub fn scale(self, factor: Lanes<B>) -> Self {
        Self { mid: self.mid * factor, radius: self.radius * factor.abs() }
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        let size = self.mid.abs();
        let near = Lanes::splat(0.0).max(size - self.radius);
        let far = size + self.radius;
        let (near, far) = (near * near, far * far);
        Self { mid: (far + near) * 0.5, radius: (far - near) * 0.5 }
    }

    /// The smallest interval that holds both.
    #[inline(always)]
    pub fn hull(self, other: Self) -> Self {
        let (low, high) = (self.low().min(other.low()), self.high().max(other.high()));
        // `min` and `max` drop a NaN in their first argument.
        let undefined = (self.mid + self.radius) * 0.0;
        Self { mid: (low + high) * 0.5, radius: (high - low) * 0.5 + undefined }
    }

    /// Zero in the lanes of the mask.
    #[inline(always)]
    pub fn cleared(self, mask: Lanes<B>) -> Self {
        Self { mid: mask.unless(self.mid), radius: mask.unless(self.radius) }
    }

    /// Unbounded in the lanes of the mask.
    #[inline(always)]
    pub fn spoiled(self, mask: Lanes<B>) -> Self {
        Self { mid: self.mid, radius: self.radius | mask }
    }

    /// Infinite from end to end, and not merely overflowing at one.
    #[inline(always)]
    pub fn is_at_infinity(self) -> Lanes<B> {
        self.mid.is_infinite() & self.radius.is_finite()
    }

    #[inline(always)]
    pub fn has_one_sign(self) -> Lanes<B> {
        self.radius.less(self.mid.abs())
    }

    #[inline(always)]
    pub fn is_zero(self) -> Lanes<B> {
        (self.mid.abs() + self.radius).equal(0.0)
    }
}

impl<B: Backend> Add for Interval<B> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { mid: self.mid + other.mid, radius: self.radius + other.radius }
    }
}

impl<B: Backend> Sub for Interval<B> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { mid: self.mid - other.mid, radius: self.radius + other.radius }
    }
}

impl<B: Backend> Mul for Interval<B> {
    type Output = Self;
    /// The exact range of the product: the plain midpoint rule overstates it by the least of three cross terms.
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mid = self.mid * other.mid;
        let a = self.mid.abs() * other.radius;
        let b = self.radius * other.mid.abs();
        let c = self.radius * other.radius;
        let excess = a.min(b).min(c);
        Self { mid: mid + excess.xor(mid.sign()), radius: (a + b) + (c - excess) }
    }
}
