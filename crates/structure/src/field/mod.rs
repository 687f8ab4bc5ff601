//! A field is a set of coordinates that reach the potential through linear predictors: a series, a map, or the
//! coefficients and effects of a regression. Its precision is `Σ Jᵀ W J`, where `J` is a predictor's Jacobian and `W`
//! the curvature in each of its rows, and is as sparse as the model's terms are.

mod design;
mod jacobian;

use std::sync::Arc;

use algebra::tape::Place;
use algebra::{Expr, walk};
use interface::structure::{Field, Precision, Profile, Share};
use math::gaussian::{Pattern, elimination_order};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Array, Terms, slots_under};
use crate::motion::{Flow, Program, Separated, Stills, Workspace};
use design::{Design, has_long_row};
use jacobian::{Jacobian, Link, Links, jacobians};

const MOST_PREDICTORS: usize = 64;
/// More products than this in one assembly take longer than a whole run should.
const MOST_PRODUCTS: usize = 200_000_000;
/// Nanoseconds, very roughly, for each product of an assembly or a factorisation, and for each member in both.
const PRODUCT_COST: f64 = 1.2;
const MEMBER_COST: f64 = 40.0;

/// Some predictors, and the motions that give their curvatures.
struct Part {
    design: Design,
    values: Place,
    stills: Vec<usize>,
    motions: Vec<usize>,
}

pub struct Assembler {
    pattern: Arc<Pattern>,
    /// What depends on the field alone, and the rest.
    parts: [Part; 2],
}

/// The most arrays, the largest first, that can be in one field. A variable that multiplies another cannot be with it.
pub fn arrays_of_field<'a>(terms: &Terms, offered: &[&'a Array<'a>]) -> Vec<&'a Array<'a>> {
    let nodes = walk::in_order(terms.roots.iter().map(|root| &root.input), Expr::is_continuous);
    let products = |slots: &FxHashSet<u32>| {
        let links = Links::new(&nodes, |slot| slots.contains(&slot));
        nodes.iter().filter(|node| links.is_product(node)).count()
    };
    let is_location = |array: &&&Array| {
        let has_one_bound = |block: &&graph::LatentBlock| block.law.bounds().iter().count() == 1;
        !array.blocks.iter().any(|block| has_one_bound(block) || block.ordered > 1)
    };
    let mut offered: Vec<_> = offered.iter().filter(is_location).copied().collect();
    offered.sort_by_key(|array| std::cmp::Reverse(array.slots.len()));
    let mut slots = FxHashSet::default();
    let mut allowed = 0;
    offered.retain(|array| {
        let own: FxHashSet<u32> = array.slots.iter().copied().collect();
        let joined = slots.union(&own).copied().collect();
        let own_products = products(&own);
        let fits = products(&joined) <= allowed + own_products;
        if fits {
            slots = joined;
            allowed += own_products;
        }
        fits
    });
    offered
}

pub fn compile(
    terms: &Terms,
    slots: &[u32],
    stills: &mut Stills,
    programs: &mut Vec<Program>,
) -> Option<(Field, Assembler)> {
    let member_of: FxHashMap<u32, u32> = slots.iter().copied().zip(0..).collect();
    let nodes = walk::in_order(terms.roots.iter().map(|root| &root.input), Expr::is_continuous);
    let links = Links::new(&nodes, |slot| member_of.contains_key(&slot));
    let is_linear = |node: &Expr| links.of(node) == Some(Link::Linear);
    let predictors = predictors(terms, &nodes, &links)?;
    let linear = walk::in_order(predictors.iter().copied(), is_linear);
    let jacobians = jacobians(&linear, |slot| member_of.get(&slot).copied())?;

    let mut groups: [(Vec<&Jacobian>, Vec<usize>); 2] = Default::default();
    for predictor in predictors {
        let others = nodes.iter().copied().filter(|node| is_linear(node) && *node != predictor);
        let flow = Flow::nudging(predictor).holding(others);
        let separated = Separated::new(&flow, terms.roots, None)?;
        let jacobian = &jacobians[&predictor.key()];
        let read = separated.terms.iter().flat_map(|term| [&term.input, &term.weight]).chain([&jacobian.values]);
        let varies = has_long_row(jacobian) || slots_under(read).iter().any(|slot| !member_of.contains_key(slot));
        groups[usize::from(varies)].0.push(jacobian);
        groups[usize::from(varies)].1.push(programs.len());
        programs.push(separated.compile(None, stills));
    }

    let designs = |rank: &[u32]| groups.each_ref().map(|(jacobians, _)| Design::new(jacobians, rank));
    let mut rank: Vec<u32> = (0..slots.len() as u32).collect();
    let unordered = designs(&rank);
    (unordered.iter().map(Design::products).sum::<usize>() <= MOST_PRODUCTS).then_some(())?;
    let order = elimination_order(&neighbours(&unordered, slots.len()))?;
    (0..).zip(&order).for_each(|(place, &member)| rank[member] = place);
    let designs = designs(&rank);
    let pattern = Arc::new(Pattern::new(&neighbours(&designs, slots.len()))?);

    let mut motions = groups.into_iter().map(|(_, motions)| motions);
    let parts = designs.map(|design| {
        let mut needed = Vec::new();
        let values = stills.add(&design.values, &mut needed);
        Part { design, values, stills: needed, motions: motions.next().unwrap_or_default() }
    });
    let varying = &parts[1];
    let measuring: f64 = varying.motions.iter().map(|&motion| programs[motion].cost()).sum();
    let products = varying.design.products() as f64 + pattern.products();
    let field = Field {
        coordinates: terms.places(&order.iter().map(|&member| slots[member]).collect::<Vec<_>>()),
        pattern: pattern.clone(),
        fitting_cost: measuring
            + stills.cost(&varying.stills, !0)
            + PRODUCT_COST * products
            + MEMBER_COST * slots.len() as f64,
        carried: Vec::new(),
    };
    Some((field, Assembler { pattern, parts }))
}

/// The linear nodes that something curves.
fn predictors<'a>(terms: &Terms<'a>, nodes: &[&'a Expr], links: &Links) -> Option<Vec<&'a Expr>> {
    let curved = nodes.iter().filter(|node| links.of(node) == Some(Link::Curved)).flat_map(|node| node.inputs());
    let curving_roots = terms.roots.iter().filter(|root| root.primitive != math::primitive::Primitive::Identity);
    let mut seen = FxHashSet::default();
    let is_new_predictor = |node: &&Expr| links.of(node) == Some(Link::Linear) && seen.insert(node.key());
    let predictors: Vec<_> = curved.chain(curving_roots.map(|root| &root.input)).filter(is_new_predictor).collect();
    (1..=MOST_PREDICTORS).contains(&predictors.len()).then_some(predictors)
}

/// For each member, those up to itself that share a row with it, in order.
fn neighbours(designs: &[Design], members: usize) -> Vec<Vec<usize>> {
    let mut last_seen_by = vec![usize::MAX; members];
    let column = |member: usize| {
        let all = designs.iter().flat_map(|design| design.earlier_neighbours(member)).chain([member]);
        let mut column = Vec::new();
        all.for_each(|other| {
            if std::mem::replace(&mut last_seen_by[other], member) != member {
                column.push(other);
            }
        });
        column.sort_unstable();
        column
    };
    (0..members).map(column).collect()
}

impl Assembler {
    pub fn add(
        &self,
        share: Share,
        stills: &Stills,
        programs: &[Program],
        workspace: &mut Workspace,
        to: &mut Precision,
    ) {
        let part = &self.parts[usize::from(share == Share::Varying)];
        let mut profile = Profile::default();
        let mut weights = Vec::new();
        for &motion in &part.motions {
            workspace.measure(stills, &programs[motion], &[], 1.0, true, &mut profile);
            // A row that curves the wrong way still says how fast the density changes.
            weights.extend(profile.curvatures.iter().map(|bend| if bend.is_finite() { bend.abs() } else { 0.0 }));
        }
        workspace.refresh(stills, &part.stills);
        let values = workspace.read(&part.values);
        let mut column = vec![0.0; self.pattern.size()];
        part.design.add_to(values, &weights, &self.pattern, &mut column, &mut to.entries);
        to.spikes.extend(part.design.spikes(values, &weights));
    }
}
