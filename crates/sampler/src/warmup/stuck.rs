//! Looks into the sites that hardly moved in the pilot. Most are where the data puts them. Some have another value that
//! matters, which a sweep cannot reach because other variables would have to change with it.

use std::sync::atomic::Ordering::Relaxed;

use interface::conditional::{Choice, choices, energy_of};
use interface::{SiteClass, State};
use math::random::{Generator, fork};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::Context;
use super::estimate::Draws;
use super::search::{Climber, NEGLIGIBLE};
use crate::moves::leap::Leap;

/// A site that moved no more often than this, in all the draws of a window, may be stuck.
const FEW_MOVES: usize = 3;
/// A value that costs less energy than this is only rare, and sweeps will get to it.
const WITHIN_REACH: f64 = 6.0;
/// A value holds its own if the site would stay there at least about this often, in the log.
const SELF_SUPPORTING: f64 = 3.0;
/// The values that are tried for each site.
const VALUES_TRIED: usize = 3;
const REPAIR_ROUNDS: usize = 12;
/// Trials go on for this share of the pilot's last window, or this much work if that is more, and as long again after
/// each that finds something.
const WORK_SHARE: f64 = 0.25;
const LEAST_WORK: f64 = 5e5;
const LEAST_TRIALS: usize = 3;
/// Each leap costs an energy in every leg.
const MAX_LEAPS: usize = 500;
/// About how many energies it takes to adapt to a value.
const ADAPTING_PROBES: f64 = 60.0;
/// About how many sweeps it takes to adapt a state.
const ADAPTING_SWEEPS: f64 = 3.0;

#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Findings {
    pub leaps: Vec<Leap>,
    /// Each is a site, and a mode in which it has another value.
    pub modes: Vec<(usize, State)>,
    /// Sites that may have other values that matter.
    pub unsettled: Vec<usize>,
}

/// A site that hardly moved, with the best of its other values and the energy that each would add.
struct Suspect {
    site: usize,
    others: Vec<Choice>,
}

impl Suspect {
    /// Every other value is impossible, as the rest of the state stands.
    fn is_pinned(&self) -> bool {
        self.others[0].energy.is_infinite()
    }
}

struct Inquiry<'a> {
    climber: Climber<'a>,
    state: &'a State,
    /// Of the state, once it has adapted as a trial does.
    log_mass: Option<f64>,
    findings: Findings,
    work: f64,
    rng: Generator,
}

/// `draws` are the walkers' in the last window, which took `work`.
pub fn investigate(context: Context, state: &State, draws: &[Draws], work: f64, rng: &mut Generator) -> Findings {
    let moves = |site: usize| {
        let steps = draws.iter().flat_map(|own| own.sites.windows(2));
        steps.filter(|pair| pair[0][site] != pair[1][site]).take(FEW_MOVES + 1).count()
    };
    let hardly_moved = |site: usize| moves(site) <= FEW_MOVES;
    if !(0..state.sites.len()).any(hardly_moved) {
        return Findings::default();
    }
    let climber = Climber::new(context, fork(rng));
    let mut inquiry =
        Inquiry { climber, state, log_mass: None, findings: Findings::default(), work: 0.0, rng: fork(rng) };
    let suspects = inquiry.suspects(hardly_moved);
    let allowance = LEAST_WORK.max(WORK_SHARE * work);
    let mut limit = allowance;
    for (number, suspect) in suspects.iter().enumerate() {
        let is_spent = number >= LEAST_TRIALS && inquiry.work > limit || inquiry.findings.leaps.len() >= MAX_LEAPS;
        if is_spent || context.stop.load(Relaxed) {
            // The likeliest came to nothing, or these would have been tried. A pinned site has no such order.
            let pinned = suspects[number..].iter().filter(|suspect| suspect.is_pinned());
            inquiry.findings.unsettled.extend(pinned.map(|suspect| suspect.site));
            break;
        }
        if inquiry.examine(suspect) || suspect.is_pinned() && number < MAX_LEAPS {
            limit = inquiry.work + allowance;
        }
    }
    inquiry.findings
}

impl Inquiry<'_> {
    /// Pinned sites first, and then those that are cheapest to move.
    fn suspects(&mut self, hardly_moved: impl Fn(usize) -> bool) -> Vec<Suspect> {
        let potential = &mut *self.climber.potential;
        let mut suspects = Vec::new();
        for class in 0..potential.site_classes().len() {
            let sites = potential.site_classes()[class].sites.clone();
            let all = choices(potential, self.state, class);
            for (&site, choices) in sites.iter().zip(all).filter(|(site, _)| hardly_moved(**site)) {
                let others = best_others(&choices, self.state.sites[site]);
                let is_stuck = others.first().is_some_and(|best| best.energy > WITHIN_REACH);
                suspects.extend(is_stuck.then_some(Suspect { site, others }));
            }
        }
        let pinned: Vec<_> =
            suspects.iter().filter(|suspect| suspect.is_pinned()).map(|suspect| suspect.site).collect();
        let mut forced = potential.forced_sites(&self.state.sites, &pinned);
        forced.sort_unstable();
        suspects.retain(|suspect| forced.binary_search(&suspect.site).is_err());
        suspects.shuffle(&mut self.rng);
        let rank = |suspect: &Suspect| if suspect.is_pinned() { 0.0 } else { suspect.others[0].energy };
        suspects.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        suspects
    }

    /// Tries a site's other values. Gives whether that found anything.
    fn examine(&mut self, suspect: &Suspect) -> bool {
        let found = |findings: &Findings| findings.leaps.len() + findings.modes.len();
        let before = found(&self.findings);
        let mut reached = false;
        for other in &suspect.others {
            if let Some(state) = self.repaired(suspect.site, other.value) {
                self.judge(suspect.site, state);
                reached = true;
            }
        }
        self.findings.unsettled.extend((!reached).then_some(suspect.site));
        found(&self.findings) > before
    }

    /// A possible state in which a site has this value, and few others have changed.
    fn repaired(&mut self, held: usize, value: f64) -> Option<State> {
        let mut state = self.state.clone();
        state.sites[held] = value;
        for _ in 0..REPAIR_ROUNDS {
            self.repair_sites(&mut state, held);
            if self.energy(&state).is_infinite() {
                self.climber.cross_walls(&mut state);
            }
            if self.energy(&state).is_finite() {
                return Some(state);
            }
        }
        None
    }

    /// Moves each site whose value has become all but impossible to its best. One with no possible value may try any.
    fn repair_sites(&mut self, state: &mut State, held: usize) {
        let potential = &mut *self.climber.potential;
        self.work += potential.sweep_cost();
        for class in 0..potential.site_classes().len() {
            let sites = potential.site_classes()[class].sites.clone();
            for (&site, choices) in
                sites.iter().zip(choices(potential, state, class)).filter(|(site, _)| **site != held)
            {
                let Some(best) = choices.iter().min_by(|a, b| a.energy.total_cmp(&b.energy)) else { continue };
                if energy_of(&choices, state.sites[site]) > best.energy + WITHIN_REACH {
                    state.sites[site] = best.value;
                } else if best.energy.is_infinite() && self.rng.random() {
                    state.sites[site] = choices.choose(&mut self.rng).unwrap_or(best).value;
                }
            }
        }
    }

    fn energy(&mut self, state: &State) -> f64 {
        self.work += self.climber.potential.cost();
        self.climber.potential.energy(state).at(1.0)
    }

    /// Keeps the leap to a repaired state, and the mode that it leads to, if they matter.
    fn judge(&mut self, site: usize, mut other: State) {
        let leap = leap_between(&self.state.sites, &other.sites);
        let rise = self.energy(&State { sites: other.sites.clone(), ..self.state.clone() }) - self.energy(self.state);
        let leap_is_enough = leap.is_some() && rise < WITHIN_REACH;
        let is_mode = !leap_is_enough && self.leads_to_mode(site, &mut other);
        if let Some(leap) = leap.filter(|leap| (is_mode || rise < NEGLIGIBLE) && !self.findings.leaps.contains(leap)) {
            self.findings.leaps.push(leap);
        }
        self.findings.modes.extend(is_mode.then_some((site, other)));
    }

    /// Adapts a state to one of its sites. Gives whether it then has mass, and the site would stay.
    fn leads_to_mode(&mut self, site: usize, other: &mut State) -> bool {
        let potential = &self.climber.potential;
        self.work += ADAPTING_PROBES * potential.cost() + ADAPTING_SWEEPS * potential.sweep_cost();
        let log_mass = self.climber.adapt(other, Some(site));
        let potential = &mut *self.climber.potential;
        let find = |(number, class): (usize, &SiteClass)| {
            Some((number, class.sites.iter().position(|&member| member == site)?))
        };
        let (class, member) = potential.site_classes().iter().enumerate().find_map(find).expect("a site has a class");
        let others = best_others(&choices(potential, other, class)[member], other.sites[site]);
        if others.first().is_some_and(|best| best.energy < -SELF_SUPPORTING) {
            return false;
        }
        let rival = *self.log_mass.get_or_insert_with(|| self.climber.adapt(&mut self.state.clone(), None));
        log_mass > rival - NEGLIGIBLE
    }
}

/// The cheapest values but its own, nearest first among equals, each with the energy that it adds.
fn best_others(choices: &[Choice], own: f64) -> Vec<Choice> {
    let here = energy_of(choices, own);
    let others = choices.iter().filter(|choice| choice.value != own);
    let mut others: Vec<_> = others.map(|choice| Choice { energy: choice.energy - here, ..*choice }).collect();
    let distance = |choice: &Choice| (choice.value - own).abs();
    others.sort_by(|a, b| a.energy.total_cmp(&b.energy).then(distance(a).total_cmp(&distance(b))));
    others.truncate(VALUES_TRIED);
    others
}

/// `None` unless several sites differ. The way there and the way back are the same leap.
fn leap_between(from: &[f64], to: &[f64]) -> Option<Leap> {
    let changed: Vec<usize> = (0..from.len()).filter(|&site| from[site] != to[site]).collect();
    let [first, _, ..] = changed[..] else { return None };
    let sign = (to[first] - from[first]).signum();
    Some(Leap::Together(changed.into_iter().map(|site| (site, sign * (to[site] - from[site]))).collect()))
}
