//! The discrete variables that belong to one point, such as a mixture's labels. They are summed out of its likelihood,
//! under their law given every other variable.

use algebra::dependence::{Dependence, colour};
use algebra::{Expr, walk};
use graph::distributions::Form;
use graph::{Graph, Role, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::points::{Points, Row};

/// A point's sites are summed out if together they have at most this many values.
const MOST_CASES: f64 = 256.0;

pub struct Site {
    pub slot: usize,
    low: f64,
    pub values: usize,
}

/// Gives some sites one of their combinations of values.
pub fn set(sites: &[Site], mut case: usize, slots: &mut [f64]) {
    for site in sites {
        slots[site.slot] = site.low + (case % site.values) as f64;
        case /= site.values;
    }
}

#[derive(Default)]
struct Owner {
    sites: Vec<Site>,
    prior_rows: Vec<Row>,
    /// The sites of owners in one class share no term.
    class: usize,
}

#[derive(Default)]
pub struct OwnSites {
    /// The terms of the latent variables that depend on some site.
    pub priors: Vec<Expr>,
    owners: FxHashMap<u32, Owner>,
    /// The points whose own sites have too many values to sum.
    pub unsummed: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Free,
    By(u32),
    Shared,
}

fn with_sites<'a>(columns: impl IntoIterator<Item = &'a Expr>) -> Vec<&'a Expr> {
    walk::in_order(columns, |node| node.dependence().discrete)
}

fn sites_in<'a>(dependence: &'a Dependence, column: &Expr, row: usize) -> &'a [u32] {
    let sets = dependence.of(column);
    dependence.sites(sets[row.min(sets.len() - 1)])
}

/// The terms and walls with a role that depend on some site, as log densities.
fn log_densities(graph: &Graph, wanted: impl Fn(&Term) -> bool) -> Vec<Expr> {
    let is_wanted = |term: &&Term| term.column.dependence().discrete && wanted(term);
    let barriers = graph.walls.iter().filter(is_wanted).map(|wall| Expr::from(0.0).at_most(&wall.column).log());
    graph.terms.iter().filter(is_wanted).map(|term| term.column.clone()).chain(barriers).collect()
}

fn claims(graph: &Graph, points: &Points) -> Option<Vec<Claim>> {
    let is_site = |slot: u32| graph.slots[slot as usize].whole.then_some(slot);
    let dependence = Dependence::new(&with_sites(points.parts.iter().map(|part| &part.log_likelihood)), &is_site)?;
    let mut claims = vec![Claim::Free; graph.slots.len()];
    for point in 0..points.len() {
        let mine = Claim::By(point as u32);
        for row in points.rows_of(point) {
            let sites = sites_in(&dependence, &points.parts[row.column as usize].log_likelihood, row.row as usize);
            for &slot in sites {
                let claim = &mut claims[slot as usize];
                *claim = if [Claim::Free, mine].contains(claim) { mine } else { Claim::Shared };
            }
        }
    }
    let statements: FxHashSet<_> = points.parts.iter().map(|part| part.statement).collect();
    let targets = log_densities(graph, |term| term.role == Role::Likelihood && !statements.contains(&term.span));
    let tied = graph.blocks.iter().filter(|block| matches!(block.law.family.form, Form::Multinomial));
    for slot in walk::slots(&targets).into_iter().chain(tied.flat_map(|block| block.slots.clone())) {
        claims[slot] = Claim::Shared;
    }
    Some(claims)
}

impl OwnSites {
    /// None are found if the links between sites and terms are too many to list.
    pub fn new(graph: &Graph, points: &Points) -> Self {
        let has_sites = points.parts.iter().any(|part| part.log_likelihood.dependence().discrete);
        has_sites.then(|| Self::find(graph, points)).flatten().unwrap_or_default()
    }

    fn find(graph: &Graph, points: &Points) -> Option<Self> {
        let claims = claims(graph, points)?;
        let mut owners: FxHashMap<u32, Owner> = FxHashMap::default();
        for (slot, (claim, range)) in claims.iter().zip(&graph.slots).enumerate() {
            if let Claim::By(point) = *claim {
                let values = (range.high - range.low + 1.0).min(2.0 * MOST_CASES) as usize;
                owners.entry(point).or_default().sites.push(Site { slot, low: range.low, values });
            }
        }
        let claimants = owners.len();
        owners.retain(|_, owner| owner.sites.iter().map(|site| site.values as f64).product::<f64>() <= MOST_CASES);

        let priors =
            log_densities(graph, |term| matches!(term.role, Role::Prior(block) if graph.blocks[block].sampled));
        let owner_of = |slot: u32| match claims[slot as usize] {
            Claim::By(point) if owners.contains_key(&point) => Some(point),
            _ => None,
        };
        let dependence = Dependence::new(&with_sites(&priors), &owner_of)?;
        for (prior, column) in priors.iter().zip(0..) {
            for row in 0..prior.len() {
                for point in sites_in(&dependence, prior, row) {
                    owners.get_mut(point)?.prior_rows.push(Row { column, row: row as u32 });
                }
            }
        }
        let classes = colour(points.len(), priors.iter(), &dependence);
        owners.iter_mut().for_each(|(&point, owner)| owner.class = classes[point as usize]);
        Some(Self { priors, unsummed: claimants - owners.len(), owners })
    }

    pub fn class_of(&self, point: u32) -> Option<usize> {
        self.owners.get(&point).map(|owner| owner.class)
    }

    pub fn sites_of(&self, point: u32) -> &[Site] {
        self.owners.get(&point).map_or(&[], |owner| &owner.sites)
    }

    pub fn prior_rows(&self, point: u32) -> &[Row] {
        self.owners.get(&point).map_or(&[], |owner| &owner.prior_rows)
    }
}

/// For each slot, whether it is a point's own site that no other variable depends on. A replication draws those again,
/// or it would copy the data wherever they settle the outcome, as a zero-inflated count's do.
pub fn redrawn(graph: &Graph, points: &Points) -> Vec<bool> {
    let has_sites = points.parts.iter().any(|part| part.log_likelihood.dependence().discrete);
    let Some(claims) = has_sites.then(|| claims(graph, points)).flatten() else {
        return vec![false; graph.slots.len()];
    };
    let mut is_redrawn: Vec<_> = claims.into_iter().map(|claim| matches!(claim, Claim::By(_))).collect();
    let laws: Vec<_> =
        graph.blocks.iter().filter(|block| block.sampled).flat_map(|block| block.law.columns()).collect();
    walk::slots(&laws).into_iter().for_each(|parent| is_redrawn[parent] = false);
    is_redrawn
}
