//! Trades the values of two coefficients of a sparse regression, with their scales or switches.
//!
//! Of two predictors that are alike, either can do the work, and one at a time the first cannot let go until the second
//! has taken hold. The trades are judged by the likelihood alone, as if all members had one prior. The whole energy then
//! corrects for that, so it is exact where they do not.

use interface::structure::{Profile, Regression, Structured};
use interface::{Fault, State};
use math::random::{Generator, exponential, uniform};
use math::{add_scaled, dot, sum};
use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use serde::{Deserialize, Serialize};

use crate::block::RungBlock;
use crate::particle::Particle;

/// The work, beside that of moving each coefficient.
const SHARE_OF_SWEEP: f64 = 0.4;
/// Two ways to the same entry differ by no more than this share of it.
const ROUNDING: f64 = 1e-10;

/// Trades are worth trying if most of so many columns have another with this squared cosine to them.
const COLUMNS_COMPARED: usize = 16;
const ALIKE: f64 = 0.25;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trades {
    /// Its place among the catalogue's regressions.
    pub regression: usize,
}

/// For each member, whose values it now has, and with what sign.
type Deal = Vec<(usize, f64)>;

pub fn is_worth_trading(regression: &Regression) -> bool {
    let columns = columns_of(regression);
    let squares: Vec<_> = columns.iter().map(|column| dot(column, column)).collect();
    let are_alike =
        |a: usize, b: usize| a != b && dot(columns[a], columns[b]).powi(2) > ALIKE * squares[a] * squares[b];
    let compared: Vec<_> = (0..columns.len()).step_by(columns.len().div_ceil(COLUMNS_COMPARED)).collect();
    let matched = compared.iter().filter(|&&own| (0..columns.len()).any(|other| are_alike(own, other)));
    regression.companion.is_some() && 2 * matched.count() >= compared.len()
}

fn columns_of(regression: &Regression) -> Vec<&[f64]> {
    regression.columns.chunks_exact(regression.columns.len() / regression.entries.len()).collect()
}

impl super::Move for Trades {
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
        block.for_each(|Particle { potential, replica, scores, .. }, beta, rng| {
            let (Some(catalogue), Some(structured)) = (potential.catalogue(), potential.structured()) else {
                return Ok(());
            };
            let regression = &catalogue.regressions[self.regression];
            scores.regressions.work += SHARE_OF_SWEEP * regression.cost;
            let entries = entries_at(regression, structured, &replica.state);
            let Some((deal, foreseen)) = haggle(regression, structured, &entries, beta, rng) else { return Ok(()) };
            let traded = dealt(regression, &replica.state, &deal);
            let is_as_dealt = |(found, &(from, sign)): (f64, &(usize, f64))| {
                (found - sign * entries[from]).abs() <= ROUNDING * found.abs()
            };
            if !entries_at(regression, structured, &traded).into_iter().zip(&deal).all(is_as_dealt) {
                return Ok(());
            }
            let before = potential.energy(&replica.state).at(beta);
            let surprise = potential.energy(&traded).at(beta) - before - foreseen;
            if surprise.is_finite() && surprise < exponential(rng) {
                replica.state = traded;
            }
            potential.set_sites(&replica.state.sites);
            Ok(())
        })
    }
}

/// Each member's entry in the vector that the matrix multiplies.
fn entries_at(regression: &Regression, structured: &mut dyn Structured, state: &State) -> Vec<f64> {
    structured.go_to(state);
    structured.measure(regression.own, &[], 1.0, false, &mut Profile::default());
    let [entries, _] = structured.output(regression.own);
    regression.entries.iter().map(|&entry| entries[entry]).collect()
}

/// Metropolis steps under the likelihood. Gives where they end and its rise in energy, if any was taken.
fn haggle(
    regression: &Regression,
    structured: &mut dyn Structured,
    entries: &[f64],
    beta: f64,
    rng: &mut Generator,
) -> Option<(Deal, f64)> {
    let members = entries.len();
    let columns = columns_of(regression);
    let squares: Vec<_> = columns.iter().map(|column| dot(column, column)).collect();
    // A value keeps its chance of being picked wherever it goes, so each trade is as likely as its undoing.
    let by_size = WeightedIndex::new(entries.iter().map(|entry| entry * entry)).ok()?;
    let mut profile = Profile::default();
    let mut energy_at = |offsets: &[f64]| {
        structured.measure(regression.rows, offsets, beta, false, &mut profile);
        sum(&profile.energies)
    };
    let mut deal: Deal = (0..members).map(|member| (member, 1.0)).collect();
    let mut holders: Vec<_> = (0..members).collect();
    let mut offsets = vec![0.0; columns[0].len()];
    let mut trial = offsets.clone();
    let start = energy_at(&offsets);
    let mut energy = None;
    for _ in 0..members {
        let giver = holders[by_size.sample(rng)];
        let taker = rng.random_range(0..members);
        let likeness = dot(columns[giver], columns[taker]);
        if giver == taker || uniform(rng) * squares[giver] * squares[taker] >= likeness * likeness {
            continue;
        }
        let sign = likeness.signum();
        let [given, taken] = [giver, taker].map(|member| deal[member].1 * entries[deal[member].0]);
        trial.copy_from_slice(&offsets);
        add_scaled(&mut trial, sign * taken - given, columns[giver]);
        add_scaled(&mut trial, sign * given - taken, columns[taker]);
        let tried = energy_at(&trial);
        if tried - energy.unwrap_or(start) < exponential(rng) {
            energy = Some(tried);
            std::mem::swap(&mut offsets, &mut trial);
            deal.swap(giver, taker);
            for member in [giver, taker] {
                deal[member].1 *= sign;
                holders[deal[member].0] = member;
            }
        }
    }
    Some((deal, energy? - start))
}

fn dealt(regression: &Regression, state: &State, deal: &Deal) -> State {
    let mut traded = state.clone();
    for (member, &(from, sign)) in deal.iter().enumerate() {
        traded.position[regression.coordinates[member]] = sign * state.position[regression.coordinates[from]];
        match &regression.companion {
            Some(own) if own.are_switches => traded.sites[own.places[member]] = state.sites[own.places[from]],
            Some(own) => traded.position[own.places[member]] = state.position[own.places[from]],
            None => {}
        }
    }
    traded
}
