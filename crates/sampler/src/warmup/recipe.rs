//! Ways to move every coordinate with structured moves alone, and their tuning.

use std::f64::consts::FRAC_PI_4;

use interface::structure::{Catalogue, Motion, MotionKind};
use interface::{Potential, State};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::blocks;
use super::estimate::Draws;
use super::mixing::Mixing;
use crate::moves::AnyMove;
use crate::moves::carry::Carry;
use crate::moves::coefficients::Coefficients;
use crate::moves::dirichlet::{self, Dirichlet};
use crate::moves::orbit::Orbit;
use crate::moves::tour::{Stride, Tour, least_work};
use crate::moves::trade::{Trades, is_worth_trading};
use crate::scores::{Score, Scores};
use crate::stand_in::{StandIn, fitting_work, gradient_work};

/// A stride whose Newton steps are accepted at least so often needs this share of cautious ones. Below the last,
/// a single member has only those.
const CAUTIONS: [(f64, f64); 3] = [(0.8, 0.02), (0.65, 0.1), (0.5, 0.35)];
/// Overrelaxation speeds means up. But the worst of many skewed members then sticks in its tail, so they have little.
const CORRELATION: f64 = -0.35;
const CROWD_CORRELATION: f64 = -0.1;
/// Members that are accepted and still have this autocorrelation time are held back by other variables, which more
/// overrelaxation cures.
const COUPLED_TIME: f64 = 2.5;
const COUPLED_CORRELATION: f64 = -0.55;
const FIRST_CAUTION: f64 = 0.15;
const MOST_CAUTION: f64 = 0.5;
/// A stride that takes this share of the work is costly.
const COSTLY: f64 = 0.04;
/// Mobility is a step's mean square over twice the variance, so that of an independent draw is one. A costly stride
/// is not needed if its leader has this much from other moves, or if it adds less than this share to what they give.
const MOBILE: f64 = 0.55;
const SLIGHT: f64 = 0.15;
/// It is then taken only with this chance, which still serves the places where it is the better, as in a funnel.
const RARELY: f64 = 0.1;
/// One that is needed is taken just often enough to add this much mobility in the time that the slowest variable takes.
const AMPLE_MOBILITY: f64 = 4.0;
const LEAST_NEEDED_CHANCE: f64 = 0.4;
/// A scale changes by at most this factor in a window in which its member happened to rest.
const MOST_SHRINKAGE: f64 = 0.1;
/// Of each stride that only guards a flight.
const GUARD_CHANCE: f64 = 0.3;
const FIRST_ARCS: f64 = 4.0;
const MOST_ARCS: f64 = 64.0;
const ORBIT_ACCEPTANCE: f64 = 0.75;
const CARRY_ACCEPTANCE: f64 = 0.3;
/// A length changes by a factor within these in one window, and one outside the last calls for another window.
const RETUNING: (f64, f64) = (0.4, 2.5);
const SETTLED_RETUNING: f64 = 1.7;
/// Far proposals that are accepted less often than this give way to near ones.
const LEAST_FAR_ACCEPTANCE: f64 = 0.12;
/// There is a pair of proposals for every so many carried coordinates.
const CARRIED_PER_PAIR: usize = 3;
const FIRST_CARRY_STEP: f64 = 0.5;
/// The best step of a random walk on a normal law, in standard deviations, times the root of the dimension.
const RANDOM_WALK_STEP: f64 = 2.4;
/// Far proposals are tried once near ones go this share as far as that.
const FAR_STEP: f64 = 0.35;
/// The carried coordinates' variances gain this share, as a window's correlations are noisy.
const VARIANCE_MARGIN: f64 = 0.1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    pub tour: Tour,
    regressions: Vec<usize>,
    /// Those of them whose coefficients also trade values.
    traded: Vec<usize>,
    /// How many of the catalogue's arrays of simplexes it draws: none, or all.
    simplexes: usize,
    /// Its place among the catalogue's fields. The orbit needs a state, and comes later.
    pub field: Option<usize>,
    orbit: Option<Orbit>,
}

impl Stride {
    /// `scales` has the spread of each coordinate.
    pub fn untuned(catalogue: &Catalogue, motion: usize, scales: &[f64]) -> Self {
        let Motion { kind, leaders, leaning, is_quadratic, .. } = &catalogue.motions[motion];
        let correlation = if leaders.len() > 1 && !is_quadratic { CROWD_CORRELATION } else { CORRELATION };
        let scale = |&leader: &usize| if *kind == MotionKind::Scaling { 1.0 } else { scales[leader] };
        Self {
            motion,
            // Blocks wait for a window to show their slopes.
            chance: f64::from(leaning.is_empty()),
            scales: leaders.iter().map(scale).collect(),
            slopes: vec![0.0; leaning.len()],
            correlation,
            caution: FIRST_CAUTION,
        }
    }

    fn adapt(&mut self, motion: &Motion, score: &Score, mixing: &Mixing) {
        let deviations = &mixing.deviations;
        let is_single = self.scales.len() == 1;
        for (scale, &leader) in self.scales.iter_mut().zip(&motion.leaders) {
            let seen = if is_single { score.mean_step() } else { deviations[leader] };
            *scale = seen.max(MOST_SHRINKAGE * *scale).min(f64::MAX);
        }
        if let Some(acceptance) = score.acceptance() {
            let caution = CAUTIONS.iter().find(|(least, _)| acceptance >= *least).map(|(_, caution)| *caution);
            self.caution = caution.unwrap_or(if is_single { 1.0 } else { MOST_CAUTION });
        }
        let mut times: Vec<_> = motion.leaders.iter().map(|&leader| mixing.times[leader]).collect();
        times.sort_by(f64::total_cmp);
        let is_coupled = times[times.len() * 3 / 4] > COUPLED_TIME;
        if is_coupled && score.acceptance().is_none_or(|acceptance| acceptance >= CAUTIONS[0].0) {
            self.correlation = COUPLED_CORRELATION;
        }
    }
}

/// For a flight. A window seldom shows the neck of a funnel, where it would be stuck and a fitted slide is too rough.
pub fn funnel_guard(catalogue: &Catalogue, scales: &[f64]) -> Option<AnyMove> {
    let is_non_centred = |number: &usize| catalogue.motions[*number].kind == MotionKind::NonCentred;
    let stride = |number: usize| Stride {
        chance: GUARD_CHANCE,
        caution: MOST_CAUTION,
        ..Stride::untuned(catalogue, number, scales)
    };
    let strides: Vec<_> = (0..catalogue.motions.len()).filter(is_non_centred).map(stride).collect();
    (!strides.is_empty()).then_some(AnyMove::Tour(Tour { strides, climbs: false }))
}

/// What helps a flight on a tempered rung. On a few coordinates it needs only a hierarchy's flows.
pub fn helpers_of_flight(catalogue: &Catalogue, scales: &[f64], is_small: bool) -> Vec<AnyMove> {
    let helps = |number: &usize| !is_small || catalogue.motions[*number].is_hierarchical();
    let strides = (0..catalogue.motions.len()).filter(helps).map(|number| Stride::untuned(catalogue, number, scales));
    let tour = Tour { strides: strides.collect(), climbs: false };
    let regressions = (0..catalogue.regressions.len()).filter(|_| !is_small).collect();
    Recipe { tour, regressions, traded: Vec::new(), simplexes: 0, field: None, orbit: None }.moves().collect()
}

impl Recipe {
    /// All that reach every coordinate: with no field, and with each.
    pub fn all(catalogue: &Catalogue, scales: &[f64]) -> Vec<Self> {
        let fields = [None].into_iter().chain((0..catalogue.fields.len()).map(Some));
        fields.filter_map(|field| Self::new(catalogue, field, scales)).collect()
    }

    fn new(catalogue: &Catalogue, field: Option<usize>, scales: &[f64]) -> Option<Self> {
        let mut in_field = vec![false; scales.len()];
        field.iter().flat_map(|&field| &catalogue.fields[field].coordinates).for_each(|&at| in_field[at] = true);
        let mut is_drawn = vec![false; scales.len()];
        catalogue
            .simplexes
            .iter()
            .flat_map(|array| &array.coordinates)
            .for_each(|own| is_drawn[own.clone()].fill(true));
        let mut is_reached: Vec<_> = in_field.iter().zip(&is_drawn).map(|(a, b)| a | b).collect();
        let mut strides = Vec::new();
        for (number, motion) in catalogue.motions.iter().enumerate() {
            let is_plain = motion.kind == MotionKind::Plain;
            // An orbit or a draw does what a motion within its coordinates would, unless that follows a bend.
            let is_bent = motion.kind == MotionKind::Centred && !motion.is_quadratic;
            if is_bent || motion.moved.iter().any(|&at| !in_field[at] && !is_drawn[at]) {
                strides.push(Stride::untuned(catalogue, number, scales));
                motion.leaders.iter().for_each(|&at| is_reached[at] |= is_plain);
            }
        }
        let mut regressions = Vec::new();
        for (number, regression) in catalogue.regressions.iter().enumerate() {
            if regression.companion.is_some() || regression.coordinates.iter().any(|&at| !in_field[at]) {
                regressions.push(number);
                regression.moved().for_each(|at| is_reached[at] = true);
            }
        }
        let tour = Tour { strides, climbs: false };
        is_reached.iter().all(|&is_reached| is_reached).then_some(Self {
            tour,
            traded: regressions.iter().copied().filter(|&own| is_worth_trading(&catalogue.regressions[own])).collect(),
            regressions,
            simplexes: catalogue.simplexes.len(),
            field,
            orbit: None,
        })
    }

    /// The work in one round of its moves, if they go well.
    pub fn least_work(&self, catalogue: &Catalogue, potential: &dyn Potential) -> f64 {
        let strides =
            self.tour.strides.iter().map(|stride| stride.chance * least_work(&catalogue.motions[stride.motion]));
        let regressions = self.regressions.iter().map(|&number| catalogue.regressions[number].cost);
        let orbit = self.field.map(|number| {
            let field = &catalogue.fields[number];
            let is_alone = field.coordinates.len() == potential.dimension();
            let fits = usize::from(!is_alone) + 2 * field.carried.len().div_ceil(CARRIED_PER_PAIR);
            fits as f64 * fitting_work(field, potential) + 2.0 * gradient_work(field, potential)
        });
        let simplexes = catalogue.simplexes[..self.simplexes].iter().map(|array| dirichlet::work(array, potential));
        strides.chain(regressions).chain(simplexes).chain(orbit).sum::<f64>() + potential.sweep_cost()
    }

    /// Takes its first tuning from a typical state, and the spread of each coordinate.
    pub fn begin(&mut self, potential: &mut dyn Potential, state: &State, scales: &[f64]) {
        let Some(catalogue) = potential.catalogue() else { return };
        self.tour.strides.iter_mut().for_each(|stride| *stride = Stride::untuned(&catalogue, stride.motion, scales));
        self.centre_on(potential, state, scales);
    }

    /// Centres its field's stand-in on a state.
    pub fn centre_on(&mut self, potential: &mut dyn Potential, state: &State, scales: &[f64]) {
        let (Some(field), Some(catalogue)) = (self.field, potential.catalogue()) else { return };
        let Some(stand_in) = StandIn::new(potential, field, state, scales) else { return };
        if let Some(orbit) = &mut self.orbit {
            orbit.stand_in = stand_in;
            return;
        }
        let carried = &catalogue.fields[field].carried;
        let row = |(number, &at): (usize, &usize)| [vec![0.0; number], vec![scales[at].min(1.0)]].concat();
        let carry = (!carried.is_empty()).then(|| Carry {
            means: carried.iter().map(|&at| state.position[at]).collect(),
            factor: carried.iter().enumerate().map(row).collect(),
            step: FIRST_CARRY_STEP,
            far: 0,
            near: 2 * carried.len().div_ceil(CARRIED_PER_PAIR),
        });
        self.orbit = Some(Orbit { stand_in, arcs: FIRST_ARCS, carry, refits: 1.0 });
    }

    pub fn moves(&self) -> impl Iterator<Item = AnyMove> {
        let tour = (!self.tour.strides.is_empty()).then(|| AnyMove::Tour(self.tour.clone()));
        let regressions = self.regressions.iter().map(|&regression| AnyMove::Coefficients(Coefficients { regression }));
        let simplexes = (0..self.simplexes).map(|array| AnyMove::Dirichlet(Dirichlet { array }));
        let trades = self.traded.iter().map(|&regression| AnyMove::Trades(Trades { regression }));
        tour.into_iter().chain(regressions).chain(trades).chain(simplexes).chain(self.orbit.clone().map(AnyMove::Orbit))
    }

    /// Gives whether it changed so much that the window says little about how it now mixes.
    pub fn adapt(&mut self, potential: &mut dyn Potential, draws: &[Draws], mixing: &Mixing, scales: &[f64]) -> bool {
        let Some(catalogue) = potential.catalogue() else { return false };
        let mut scores = Scores::default();
        draws.iter().for_each(|own| scores.add(&own.scores));
        for (stride, score) in self.tour.strides.iter_mut().zip(&scores.strides) {
            stride.adapt(&catalogue.motions[stride.motion], score, mixing);
        }
        let draw_count: usize = draws.iter().map(|own| own.positions.len()).sum();
        self.thin_out(&catalogue, &scores, &mixing.deviations, mixing.slowest / draw_count as f64);
        let has_new_blocks = self.form_blocks(&catalogue, draws);
        let centre = State { position: mixing.means[..scales.len()].to_vec(), sites: draws[0].sites[0].clone() };
        self.centre_on(potential, &centre, scales);
        let Some(orbit) = &mut self.orbit else { return has_new_blocks };
        let are_others_moved = !self.regressions.is_empty() || self.simplexes > 0 || !centre.sites.is_empty();
        let chances = self.tour.strides.iter().map(|stride| stride.chance);
        orbit.refits = (f64::from(are_others_moved) + chances.sum::<f64>()).min(1.0);
        let mut factors = Vec::new();
        if let Some(acceptance) = scores.orbits.acceptance() {
            // The error in the energy goes as the square of an arc, and the log of the acceptance roughly as that.
            let wanted = orbit.arcs * retuning((libm::log(acceptance) / libm::log(ORBIT_ACCEPTANCE)).abs().sqrt());
            let arcs = wanted.clamp(1.0, MOST_ARCS);
            factors.push((arcs / orbit.arcs).max(1.0));
            orbit.arcs = arcs;
        }
        if let Some(carry) = &mut orbit.carry {
            factors.push(carry.adapt(&catalogue.fields[orbit.stand_in.field].carried, &scores, draws, mixing));
        }
        has_new_blocks || factors.iter().any(|factor| factor.max(1.0 / factor) > SETTLED_RETUNING)
    }

    /// Blocks take the place of their leaders' own strides, for good. Gives whether any newly did.
    fn form_blocks(&mut self, catalogue: &Catalogue, draws: &[Draws]) -> bool {
        let mut replaced = Vec::new();
        for stride in self.tour.strides.iter_mut().filter(|stride| !stride.slopes.is_empty()) {
            let motion = &catalogue.motions[stride.motion];
            if let Some(slopes) = blocks::slopes(motion, draws) {
                replaced.extend((stride.chance == 0.0).then_some(&motion.leaders));
                stride.slopes = slopes;
                stride.chance = 1.0;
            }
        }
        for stride in &mut self.tour.strides {
            let Motion { kind, leaders, is_quadratic, .. } = &catalogue.motions[stride.motion];
            if *kind == MotionKind::Plain && replaced.contains(&leaders) {
                stride.chance = RARELY;
            }
            // What held them back is gone.
            if leaders.len() > 1 && !is_quadratic && !replaced.is_empty() {
                stride.correlation = CROWD_CORRELATION;
            }
        }
        !replaced.is_empty()
    }

    /// `slowest` is the longest autocorrelation time, as a share of the window.
    fn thin_out(&mut self, catalogue: &Catalogue, scores: &Scores, deviations: &[f64], slowest: f64) {
        let mut mobilities = vec![0.0; deviations.len()];
        let mut carried = &[][..];
        if let Some(Orbit { stand_in, carry: Some(carry), .. }) = &self.orbit {
            carried = &catalogue.fields[stand_in.field].carried;
            let near =
                carry.near as f64 * scores.near_carries.acceptance().unwrap_or(0.0) * 0.5 * carry.step * carry.step;
            let far = carry.far as f64 * scores.far_carries.acceptance().unwrap_or(0.0);
            carried.iter().for_each(|&at| mobilities[at] = near + far);
        }
        let mut singles = Vec::new();
        for (stride, score) in self.tour.strides.iter_mut().zip(&scores.strides) {
            let Motion { kind, leaders, .. } = &catalogue.motions[stride.motion];
            if let (&[leader], false) = (&leaders[..], *kind == MotionKind::Scaling) {
                let mobility = FRAC_PI_4 * libm::pow(score.mean_step() / deviations[leader], 2.0);
                mobilities[leader] += mobility;
                let slowest_in_tours = slowest * score.steps / stride.chance;
                singles.push((score.work / stride.chance, mobility, leader, slowest_in_tours, stride));
            }
        }
        singles.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (work, mobility, leader, slowest_in_tours, stride) in singles {
            let others = mobilities[leader] - mobility;
            // However cheap, a stride that outdates a carried fit costs another.
            let is_cheap = work < COSTLY * scores.work() && !carried.contains(&leader);
            let is_needed = is_cheap || others < MOBILE && mobility > SLIGHT * others;
            let enough = AMPLE_MOBILITY / (mobility * slowest_in_tours);
            stride.chance = match () {
                () if !is_needed && others.is_normal() => RARELY,
                () if !is_cheap && enough < 1.0 => enough.max(LEAST_NEEDED_CHANCE),
                () => 1.0,
            };
            mobilities[leader] = if is_needed { mobilities[leader] } else { others };
        }
    }
}

fn retuning(factor: f64) -> f64 {
    factor.clamp(RETUNING.0, RETUNING.1)
}

impl Carry {
    /// Gives the factor by which the widest of its proposals grew.
    fn adapt(&mut self, carried: &[usize], scores: &Scores, draws: &[Draws], mixing: &Mixing) -> f64 {
        let positions = || draws.iter().flat_map(|own| &own.positions);
        let covariance = DMatrix::from_fn(carried.len(), carried.len(), |row, column| {
            let offset = |position: &[f64], at: usize| position[carried[at]] - mixing.means[carried[at]];
            let products = positions().map(|position| offset(position, row) * offset(position, column));
            products.sum::<f64>() / positions().count() as f64 * if row == column { 1.0 + VARIANCE_MARGIN } else { 1.0 }
        });
        let Some(factor) = covariance.cholesky().map(|cholesky| cholesky.unpack()) else { return 1.0 };
        let growths = self.factor.iter().enumerate().map(|(row, before)| factor[(row, row)] / before[row]);
        let growth = libm::exp(growths.map(libm::log).sum::<f64>() / carried.len() as f64);
        if !growth.is_normal() {
            return 1.0;
        }
        self.means = carried.iter().map(|&at| mixing.means[at]).collect();
        self.factor = (0..carried.len()).map(|row| (0..=row).map(|column| factor[(row, column)]).collect()).collect();
        let lengthening = retuning(scores.near_carries.acceptance().unwrap_or(CARRY_ACCEPTANCE) / CARRY_ACCEPTANCE);
        let longest = RANDOM_WALK_STEP / (carried.len() as f64).sqrt();
        self.step = (self.step * lengthening / growth).min(longest);
        let proposals = self.far + self.near;
        let goes_far = scores
            .far_carries
            .acceptance()
            .map_or(self.step > FAR_STEP * longest, |share| share > LEAST_FAR_ACCEPTANCE);
        self.far = if goes_far { proposals / 2 } else { 0 };
        self.near = proposals - self.far;
        growth
    }
}
