//! The instruction sets behind [`Lanes`](super::lanes::Lanes), and the choice between them at run time.
//!
//! Neither backend fuses a multiply with an add, so both give the same bits and a chain is the same on any machine.

use std::array::from_fn;

pub const WIDTH: usize = 4;
pub type SimdBlock = [f64; WIDTH];

/// Four doubles. A mask has every bit of a lane set or clear.
pub trait Backend: Copy + 'static {
    /// Whether loops are compiled once for each common case, which is faster to run and slower to build.
    const SPECIALISES: bool;

    fn load(block: &SimdBlock) -> Self;
    fn store(self) -> SimdBlock;
    fn splat(value: f64) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// `other` where this mask is clear, and zero elsewhere.
    fn unless(self, other: Self) -> Self;
    fn less(self, other: Self) -> Self;
    fn at_most(self, other: Self) -> Self;
    fn equal(self, other: Self) -> Self;
    fn select(self, set: Self, clear: Self) -> Self;
    /// Whether every lane of this mask is set.
    fn all(self) -> bool;
    /// Shifts the lowest bits into the exponent field.
    fn shift_up(self) -> Self;
    /// Shifts the exponent field into the lowest bits.
    fn shift_down(self) -> Self;
    /// Runs a closure as a function of its own, with this instruction set. Inlined into one large function, many
    /// small loops would share its registers and pay for each other's set-up.
    fn apart<R>(work: impl FnOnce() -> R) -> R;
}

/// Runs the body as a function of its own, with the instructions of the backend `B`.
#[macro_export]
macro_rules! apart {
    ($body:expr) => {
        B::apart(
            #[inline(always)]
            || $body,
        )
    };
}
pub use apart;

/// A computation that is compiled once for each backend. Everything that it calls must be `#[inline(always)]`,
/// closures included, or it is compiled without the wide instructions and runs many times slower.
pub trait Kernel {
    type Output;
    fn run<B: Backend>(self) -> Self::Output;
}

/// Runs a kernel on the widest backend that this processor has.
#[inline]
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if *WIDE {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::run(kernel) };
    }
    Portable::apart(|| kernel.run::<Portable>())
}

#[cfg(target_arch = "x86_64")]
static WIDE: std::sync::LazyLock<bool> =
    std::sync::LazyLock::new(|| std::is_x86_feature_detected!("avx2") && std::env::var_os("BPSL_PORTABLE").is_none());

#[derive(Clone, Copy)]
pub struct Portable(SimdBlock);

macro_rules! lane_by_lane {
    ($($name:ident($a:ident $(, $b:ident)*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $b: Self)*) -> Self {
            Self(from_fn(|lane| {
                let $a = self.0[lane];
                $(let $b = $b.0[lane];)*
                $body
            }))
        }
    )*};
}

#[inline(always)]
fn mask(condition: bool) -> f64 {
    f64::from_bits(if condition { u64::MAX } else { 0 })
}

impl Backend for Portable {
    const SPECIALISES: bool = !cfg!(target_arch = "x86_64");

    #[inline(always)]
    fn load(block: &SimdBlock) -> Self {
        Self(*block)
    }
    #[inline(always)]
    fn store(self) -> SimdBlock {
        self.0
    }
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }
    #[inline(always)]
    fn all(self) -> bool {
        self.0.iter().all(|lane| lane.is_sign_negative())
    }
    #[inline(never)]
    fn apart<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    lane_by_lane! {
        add(a, b) => a + b;
        sub(a, b) => a - b;
        mul(a, b) => a * b;
        div(a, b) => a / b;
        sqrt(a) => a.sqrt();
        min(a, b) => if a < b { a } else { b };
        max(a, b) => if a > b { a } else { b };
        and(a, b) => f64::from_bits(a.to_bits() & b.to_bits());
        or(a, b) => f64::from_bits(a.to_bits() | b.to_bits());
        xor(a, b) => f64::from_bits(a.to_bits() ^ b.to_bits());
        unless(a, b) => f64::from_bits(!a.to_bits() & b.to_bits());
        less(a, b) => mask(a < b);
        at_most(a, b) => mask(a <= b);
        equal(a, b) => mask(a == b);
        select(a, set, clear) => if a.is_sign_negative() { set } else { clear };
        shift_up(a) => f64::from_bits(a.to_bits() << 52);
        shift_down(a) => f64::from_bits(a.to_bits() >> 52);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{Backend, Kernel, SimdBlock};

    /// Private, and named only by `run`: so no method below executes on a processor without AVX2.
    #[derive(Clone, Copy)]
    struct Avx2(__m256d);

    #[target_feature(enable = "avx2")]
    pub fn run<K: Kernel>(kernel: K) -> K::Output {
        kernel.run::<Avx2>()
    }

    macro_rules! intrinsics {
        ($($name:ident($a:ident $(, $b:ident)*) => $body:expr;)*) => {$(
            #[inline(always)]
            fn $name(self $(, $b: Self)*) -> Self {
                let $a = self.0;
                $(let $b = $b.0;)*
                // SAFETY: see `Avx2`.
                Self(unsafe { $body })
            }
        )*};
    }

    impl Backend for Avx2 {
        const SPECIALISES: bool = true;

        #[inline(always)]
        fn load(block: &SimdBlock) -> Self {
            // SAFETY: see `Avx2`; the load is unaligned and reads exactly the block.
            Self(unsafe { _mm256_loadu_pd(block.as_ptr()) })
        }
        #[inline(always)]
        fn store(self) -> SimdBlock {
            // SAFETY: both types are four doubles, and every bit pattern is valid.
            unsafe { std::mem::transmute::<__m256d, SimdBlock>(self.0) }
        }
        #[inline(always)]
        fn splat(value: f64) -> Self {
            // SAFETY: see `Avx2`.
            Self(unsafe { _mm256_set1_pd(value) })
        }
        #[inline(always)]
        fn all(self) -> bool {
            // SAFETY: see `Avx2`.
            unsafe { _mm256_movemask_pd(self.0) == 0b1111 }
        }
        #[inline(always)]
        fn apart<R>(work: impl FnOnce() -> R) -> R {
            #[target_feature(enable = "avx2")]
            #[inline(never)]
            fn call<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: see `Avx2`.
            unsafe { call(work) }
        }
        intrinsics! {
            add(a, b) => _mm256_add_pd(a, b);
            sub(a, b) => _mm256_sub_pd(a, b);
            mul(a, b) => _mm256_mul_pd(a, b);
            div(a, b) => _mm256_div_pd(a, b);
            sqrt(a) => _mm256_sqrt_pd(a);
            min(a, b) => _mm256_min_pd(a, b);
            max(a, b) => _mm256_max_pd(a, b);
            and(a, b) => _mm256_and_pd(a, b);
            or(a, b) => _mm256_or_pd(a, b);
            xor(a, b) => _mm256_xor_pd(a, b);
            unless(a, b) => _mm256_andnot_pd(a, b);
            less(a, b) => _mm256_cmp_pd::<_CMP_LT_OQ>(a, b);
            at_most(a, b) => _mm256_cmp_pd::<_CMP_LE_OQ>(a, b);
            equal(a, b) => _mm256_cmp_pd::<_CMP_EQ_OQ>(a, b);
            select(a, set, clear) => _mm256_blendv_pd(clear, set, a);
            shift_up(a) => _mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(a)));
            shift_down(a) => _mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(a)));
        }
    }
}
