//! Four rows at a time, with the arithmetic of a plain number.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Sub};

use crate::simd::{Backend, Portable, SimdBlock};

#[derive(Clone, Copy)]
pub struct Lanes<B>(pub(super) B);

/// A block that never straddles a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Aligned(pub SimdBlock);

impl Lanes<Portable> {
    /// Applies a function of lanes to one number.
    pub fn once(value: f64, function: impl Fn(Self) -> Self) -> f64 {
        function(Self::splat(value)).first()
    }
}

macro_rules! forward {
    ($($name:ident($($argument:ident),*);)*) => {$(
        #[inline(always)]
        pub fn $name(self $(, $argument: impl Into<Self>)*) -> Self {
            Self(self.0.$name($($argument.into().0),*))
        }
    )*};
}

impl<B: Backend> Lanes<B> {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self(B::splat(value))
    }

    #[inline(always)]
    pub fn load(block: &SimdBlock) -> Self {
        Self(B::load(block))
    }

    #[inline(always)]
    pub fn store(self) -> SimdBlock {
        self.0.store()
    }

    #[inline(always)]
    pub fn first(self) -> f64 {
        self.store()[0]
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d] = self.store();
        (a + c) + (b + d)
    }

    /// For the functions that have no vector form.
    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::load(&self.store().map(function))
    }

    #[inline(always)]
    pub fn zip(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.store(), other.store());
        Self::load(&std::array::from_fn(|lane| function(a[lane], b[lane])))
    }

    forward! {
        sqrt();
        min(other);
        max(other);
        xor(other);
        unless(other);
        less(other);
        at_most(other);
        equal(other);
        select(set, clear);
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::splat(-0.0).unless(self)
    }

    /// Whether every lane of this mask is set.
    #[inline(always)]
    pub fn all(self) -> bool {
        self.0.all()
    }

    /// The sign bit alone.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self & -0.0
    }

    #[inline(always)]
    pub fn is_finite(self) -> Self {
        self.abs().less(f64::INFINITY)
    }

    /// The product, where a zero here silences even an infinite or undefined `value`.
    #[inline(always)]
    pub fn weigh(self, value: Self) -> Self {
        self.equal(0.0).unless(self * value)
    }

    /// The product, where a zero on either side silences the other.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        other.equal(0.0).unless(self.weigh(other))
    }

    #[inline(always)]
    pub fn is_infinite(self) -> Self {
        self.abs().equal(f64::INFINITY)
    }

    /// A mask of the first `count` lanes.
    #[inline(always)]
    pub fn leading(count: usize) -> Self {
        Self::load(&[0.0, 1.0, 2.0, 3.0]).less(count as i64 as f64)
    }
}

impl<B: Backend> From<f64> for Lanes<B> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::splat(value)
    }
}

impl<B: Backend> From<&Self> for Lanes<B> {
    #[inline(always)]
    fn from(lanes: &Self) -> Self {
        *lanes
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $backend:ident;)*) => {$(
        impl<B: Backend, Other: Into<Self>> $operator<Other> for Lanes<B> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                Self(self.0.$backend(other.into().0))
            }
        }

        impl<B: Backend> $operator<Lanes<B>> for f64 {
            type Output = Lanes<B>;
            #[inline(always)]
            fn $method(self, other: Lanes<B>) -> Lanes<B> {
                Lanes(B::splat(self).$backend(other.0))
            }
        }
    )*};
}

operators! {
    Add add add;
    Sub sub sub;
    Mul mul mul;
    Div div div;
    BitAnd bitand and;
    BitOr bitor or;
}

impl<B: Backend> Neg for Lanes<B> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.xor(-0.0)
    }
}
