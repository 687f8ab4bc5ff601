//! Discrete variables that can be summed out: those with few values, whose links to each other make no loop.

use std::collections::BTreeMap;

use algebra::dependence::Dependence;
use algebra::matrix::Sparse;
use algebra::rows::{Narrower, merge_equal_rows};
use algebra::{Expr, walk};
use math::blend::Blend;

use crate::distributions::{Law, family};
use crate::{Graph, LatentBlock, Role, Term};

/// A site may have this many values, or up to the second number if all the tables together are small.
const FEW_VALUES: usize = 16;
const MOST_VALUES: usize = 64;
const SMALL_TABLES: usize = 4000;
/// The rows of all the tables together.
const MOST_ROWS: usize = 20_000_000;

/// Sites with the same number of values, and the log density of each value and of each linked pair of values.
pub struct Forest {
    /// Numbered as the sampler's are. A parent comes before its children.
    pub sites: Vec<u32>,
    pub lows: Vec<f64>,
    /// For each value, a row for each site.
    pub own: Vec<Expr>,
    /// Each child, and its parent, by their places in `sites`. The children are in order.
    pub links: Vec<Link>,
    /// For each value of the sites at an even depth and then each of the others, a row for each link.
    pub linked: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub child: usize,
    pub parent: usize,
    pub is_parent_even: bool,
}

/// The terms of a graph, by the sites that their rows depend on.
struct Survey<'a> {
    graph: &'a Graph,
    site_slots: Vec<usize>,
    site_of: Vec<u32>,
    terms: Vec<&'a Term>,
    dependence: Dependence,
}

/// Where a walk from the roots met a site.
#[derive(Clone, Copy)]
struct Visit {
    site: u32,
    parent: Option<u32>,
    is_even: bool,
}

impl Graph {
    /// All the sites, unless some have too many values or are linked in a loop.
    pub fn forests(&self) -> Option<Vec<Forest>> {
        Survey::new(self)?.forests()
    }

    /// The same posterior of the continuous variables, with no sites, if no two of those are linked. Its variables are
    /// only for a potential, and one whose law depended on a site has a flat one.
    pub fn summed(&self, forests: &[Forest]) -> Option<Self> {
        // An empty component would only be a long plateau, and is sooner found with its labels.
        (forests.iter().all(|forest| forest.links.is_empty()) && self.flat_component().is_none()).then_some(())?;
        let survey = Survey::new(self)?;
        let span = survey.terms.last()?.span;
        let mut terms: Vec<_> = self.terms.iter().filter(|term| !term.column.dependence().discrete).cloned().collect();
        for term in &survey.terms {
            let rows = (0..term.column.len()).filter(|&row| survey.sites_of(term, row).is_empty());
            let column = Narrower::new(&|slot| self.slots[slot as usize].low)
                .rows(&term.column, rows.map(|row| row as u32).collect())?;
            terms.extend((!column.is_empty()).then_some(Term { column, ..**term }));
        }
        for forest in forests {
            let total = forest.own.iter().cloned().reduce(|a, b| a.blend(&b, Blend::LogAddExp))?;
            terms.push(Term { column: merge_equal_rows(&total).unwrap_or(total), role: Role::Likelihood, span });
        }
        let flat = Law::new(family("flat")?, Vec::new());
        let without_sites = |block: &LatentBlock| {
            let has_site =
                block.law.columns().iter().chain(block.law.kept.iter()).any(|column| column.dependence().discrete);
            let law = if has_site { flat.clone() } else { block.law.clone() };
            LatentBlock { law, sampled: block.sampled && !block.is_discrete(), ..block.clone() }
        };
        Some(self.with_terms(self.blocks.iter().map(without_sites).collect(), terms))
    }
}

impl<'a> Survey<'a> {
    fn new(graph: &'a Graph) -> Option<Self> {
        let site_slots = graph.sampled_slots(true);
        let is_narrow = |&slot: &usize| graph.slots[slot].high - graph.slots[slot].low < MOST_VALUES as f64;
        let has_moving_wall = graph.walls.iter().any(|wall| wall.column.dependence().discrete);
        (!site_slots.is_empty() && site_slots.iter().all(is_narrow) && !has_moving_wall).then_some(())?;
        let mut site_of = vec![0; graph.slots.len()];
        site_slots.iter().zip(0..).for_each(|(&slot, site)| site_of[slot] = site);
        let terms: Vec<_> = graph.terms.iter().filter(|term| term.column.dependence().discrete).collect();
        let nodes = walk::in_order(terms.iter().map(|term| &term.column), |node| node.dependence().discrete);
        let dependence = Dependence::new(&nodes, &|slot| Some(site_of[slot as usize]))?;
        Some(Self { graph, site_slots, site_of, terms, dependence })
    }

    fn sites_of(&self, term: &Term, row: usize) -> &[u32] {
        let sets = self.dependence.of(&term.column);
        self.dependence.sites(sets[row.min(sets.len() - 1)])
    }

    fn width(&self, site: u32) -> usize {
        let range = self.graph.slots[self.site_slots[site as usize]];
        (range.high - range.low) as usize + 1
    }

    /// For each site, those that share a row with it.
    fn neighbours(&self) -> Option<Vec<Vec<u32>>> {
        let mut neighbours = vec![Vec::new(); self.site_slots.len()];
        let mut rows = 0;
        let mut widest = 0;
        for (term, row) in self.terms.iter().flat_map(|&term| (0..term.column.len()).map(move |row| (term, row))) {
            let sites = self.sites_of(term, row);
            rows += sites.iter().take(2).map(|&site| self.width(site)).product::<usize>();
            widest = sites.first().map_or(0, |&site| self.width(site)).max(widest);
            match *sites {
                [] | [_] => {}
                [a, b] if self.width(a) == self.width(b) => {
                    neighbours[a as usize].push(b);
                    neighbours[b as usize].push(a);
                }
                _ => return None,
            }
        }
        (rows <= if widest <= FEW_VALUES { MOST_ROWS } else { SMALL_TABLES }).then_some(neighbours)
    }

    /// Every site, after its parent. `None` if there is a loop.
    fn visits(&self) -> Option<Vec<Visit>> {
        let mut neighbours = self.neighbours()?;
        let mut is_met = vec![false; neighbours.len()];
        let mut visits = Vec::new();
        for root in 0..neighbours.len() {
            if std::mem::replace(&mut is_met[root], true) {
                continue;
            }
            let mut pending = vec![Visit { site: root as u32, parent: None, is_even: true }];
            while let Some(visit) = pending.pop() {
                visits.push(visit);
                let others = &mut neighbours[visit.site as usize];
                others.sort_unstable();
                others.dedup();
                for &site in others.iter().filter(|&&other| Some(other) != visit.parent) {
                    (!std::mem::replace(&mut is_met[site as usize], true)).then_some(())?;
                    pending.push(Visit { site, parent: Some(visit.site), is_even: !visit.is_even });
                }
            }
        }
        Some(visits)
    }

    fn forests(&self) -> Option<Vec<Forest>> {
        let mut by_width: BTreeMap<usize, Vec<Visit>> = BTreeMap::new();
        self.visits()?.into_iter().for_each(|visit| by_width.entry(self.width(visit.site)).or_default().push(visit));
        by_width.into_iter().map(|(width, visits)| self.forest(width, &visits)).collect()
    }

    fn forest(&self, width: usize, visits: &[Visit]) -> Option<Forest> {
        let mut place_of = vec![None; self.site_slots.len()];
        visits.iter().enumerate().for_each(|(place, visit)| place_of[visit.site as usize] = Some(place));
        let link = |(child, visit): (usize, &Visit)| {
            Some(Link { child, parent: place_of[visit.parent? as usize]?, is_parent_even: !visit.is_even })
        };
        let links: Vec<_> = visits.iter().enumerate().filter_map(link).collect();
        let own_rows = self.rows_by(|sites| if let [site] = sites { place_of[*site as usize] } else { None });
        let linked_rows = self.rows_by(|sites| {
            let [a, b] = sites else { return None };
            let child = place_of[*a as usize]?.max(place_of[*b as usize]?);
            Some(links.partition_point(|link| link.child < child))
        });
        let table = |rows: &[Vec<(usize, u32)>], owners: usize, [even, odd]: [usize; 2]| {
            let value_of = |slot: u32| {
                let place = place_of[self.site_of[slot as usize] as usize];
                let step = place.map_or(0, |place| if visits[place].is_even { even } else { odd });
                self.graph.slots[slot as usize].low + step as f64
            };
            self.total(rows, owners, Narrower::new(&value_of))
        };
        let pairs = if links.is_empty() { 0 } else { width * width };
        Some(Forest {
            sites: visits.iter().map(|visit| visit.site).collect(),
            lows: visits.iter().map(|visit| self.graph.slots[self.site_slots[visit.site as usize]].low).collect(),
            own: (0..width).map(|step| table(&own_rows, visits.len(), [step, step])).collect::<Option<_>>()?,
            linked: (0..pairs)
                .map(|pair| table(&linked_rows, links.len(), [pair / width, pair % width]))
                .collect::<Option<_>>()?,
            links,
        })
    }

    /// For each term, the owner and the number of each row that has one, by owner.
    fn rows_by(&self, owner: impl Fn(&[u32]) -> Option<usize>) -> Vec<Vec<(usize, u32)>> {
        let of_term = |term: &&Term| {
            let owned = |row: usize| Some((owner(self.sites_of(term, row))?, row as u32));
            let mut rows: Vec<_> = (0..term.column.len()).filter_map(owned).collect();
            rows.sort_unstable();
            rows
        };
        self.terms.iter().map(of_term).collect()
    }

    /// For each owner, the sum of its rows.
    fn total(&self, rows: &[Vec<(usize, u32)>], owners: usize, mut narrower: Narrower) -> Option<Expr> {
        let mut total = Expr::from(0.0).broadcast(owners);
        let mut scattered = Vec::new();
        let mut places = vec![Vec::new(); owners];
        let mut count = 0;
        for (term, rows) in self.terms.iter().zip(rows).filter(|(_, rows)| !rows.is_empty()) {
            let column = narrower.rows(&term.column, rows.iter().map(|row| row.1).collect())?;
            let each = rows.len() / owners;
            if rows.len() == each * owners && rows.iter().enumerate().all(|(place, row)| row.0 == place / each) {
                total = total + column.sum_runs(owners);
                continue;
            }
            for (owner, _) in rows {
                places[*owner].push((count, 1.0));
                count += 1;
            }
            scattered.push(column);
        }
        if !scattered.is_empty() {
            total = total + Expr::concat(scattered).mapped_by(Sparse::new(places));
        }
        Some(total.broadcast(owners))
    }
}
