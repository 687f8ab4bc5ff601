//! Draws the sites of one class from a table of their energies: row `k` has each site's at its `k`th value.

use math::lanes::Lanes;
use math::simd::{self, Backend, Kernel, SimdBlock, WIDTH};

/// Turns one site's energies into weights, relative to the likeliest. The slice is whole blocks.
pub fn weigh(energies: &mut [f64]) {
    struct Job<'a>(&'a mut [SimdBlock]);
    impl Kernel for Job<'_> {
        type Output = ();
        #[inline(always)]
        fn run<B: Backend>(self) {
            let mut least = Lanes::<B>::splat(f64::MAX);
            for block in self.0.iter() {
                least = defined::<B>(block).min(least);
            }
            let least = least.store().into_iter().fold(f64::MAX, f64::min);
            for block in self.0 {
                *block = (least - defined::<B>(block)).exp().store();
            }
        }
    }
    simd::dispatch(Job(energies.as_chunks_mut().0));
}

/// An undefined energy is an impossible state.
#[inline(always)]
fn defined<B: Backend>(energies: &SimdBlock) -> Lanes<B> {
    let energies = Lanes::load(energies);
    energies.is_finite().select(energies, f64::INFINITY)
}

/// One draw for each of many sites, four at a time. Every slice is padded, so that whole blocks can be read.
pub struct Draws<'a> {
    pub table: &'a [f64],
    pub members: usize,
    /// One for each value.
    pub sums: &'a mut [SimdBlock],
    /// Which of its values each site has, from zero.
    pub steps: &'a mut [f64],
    /// A uniform number for each site. It is replaced by the probability of the value that is chosen, which is NaN
    /// if no value is possible.
    pub shares: &'a mut [f64],
    /// With the weights laid round a circle, any turn that ignores the state keeps their law. `None` is a uniform
    /// turn, which is a fresh draw. About half a turn leaves the present value more often, and so overrelaxes
    /// whatever depends on the sites.
    pub turn: Option<f64>,
}

impl Kernel for Draws<'_> {
    type Output = ();

    #[inline(always)]
    fn run<B: Backend>(self) {
        let Self { table, members, sums, steps, shares, turn } = self;
        let zero = Lanes::<B>::splat(0.0);
        for (block, (steps, shares)) in
            steps.as_chunks_mut::<WIDTH>().0.iter_mut().zip(shares.as_chunks_mut().0).enumerate()
        {
            let energies =
                |step: usize| table[step * members + block * WIDTH..].first_chunk().expect("the table is padded");
            let mut least = Lanes::splat(f64::MAX);
            for step in 0..sums.len() {
                least = defined::<B>(energies(step)).min(least);
            }
            let present = Lanes::load(steps);
            let share = Lanes::load(shares);
            let mut total = zero;
            let mut start = zero;
            let mut count = zero;
            // Of two values, one has the weight one.
            let lesser = (sums.len() == 2).then(
                #[inline(always)]
                || (least - defined::<B>(energies(0)).max(defined::<B>(energies(1)))).exp(),
            );
            for (step, sum) in sums.iter_mut().enumerate() {
                let excess = least - defined::<B>(energies(step));
                let weight = match lesser {
                    Some(lesser) => excess.equal(0.0).select(1.0, lesser),
                    None => excess.exp(),
                };
                start = present.equal(count).select(total + share * weight, start);
                (total, count) = (total + weight, count + 1.0);
                *sum = total.store();
            }
            let point = match turn {
                Some(turn) => start + total * turn - (total.at_most(start + total * turn) & total),
                None => share * total,
            };
            let mut chosen = zero;
            let mut below = zero;
            let mut above = total;
            for sum in sums.iter() {
                let sum = Lanes::load(sum);
                let passed = sum.at_most(point) & sum.less(total);
                (chosen, below, above) =
                    (chosen + (passed & 1.0), passed.select(sum, below), passed.select(above, above.min(sum)));
            }
            (*steps, *shares) = (chosen.store(), ((above - below) / total).store());
        }
    }
}
