//! Coefficients that meet only in one product with a matrix, and have normal priors.

use algebra::{Expr, Op, walk};
use interface::structure::{Companion, Regression};
use ray::Root;

use crate::model::{Array, Terms, overlap, slots_under};
use crate::motion::{Flow, Program, Separated, Shape, Stills};

/// A sparse matrix is written out in full, up to this size.
const MOST_ENTRIES: usize = 20_000_000;
const MOST_COMPANIONS: usize = 2;
/// The work in proposing and judging one coefficient, besides its rows.
const COEFFICIENT_COST: f64 = 120.0;

/// One for each array of local scales or switches that the coefficients have, or one with none.
pub fn regressions(
    terms: &Terms,
    arrays: &[Array],
    coefficients: &Array,
    stills: &mut Stills,
    programs: &mut Vec<Program>,
) -> Vec<Regression> {
    let roots = terms.swept_roots;
    let nodes = walk::in_order(roots.iter().map(|root| &root.input), Expr::is_continuous);
    let is_product = |node: &&Expr| {
        matches!(node.op(), Op::Dense(_) | Op::Sparse(_))
            && node.len() * coefficients.slots.len() <= MOST_ENTRIES
            && overlap(&coefficients.slots, &slots_under([*node]))
    };
    let Some(product) = nodes.into_iter().find(is_product) else { return Vec::new() };
    let vector = product.input(0);
    let Some(entries) = entries_of(product, &[&coefficients.slots], roots) else { return Vec::new() };

    let own_flow = Flow::shifting(&coefficients.slots).holding([product]);
    let rows_flow = Flow::nudging(product);
    let own = Separated::new(&own_flow, roots, Some(vector));
    let (Some(own), Some(rows)) = (own, Separated::new(&rows_flow, roots, None)) else { return Vec::new() };
    let own_program = own.compile(Some(vector), stills);
    if !matches!(own.effects.of(vector).shape, Shape::Line(_)) || !own_program.is_quadratic() {
        return Vec::new();
    }
    let mut add = |program: Program| {
        programs.push(program);
        programs.len() - 1
    };
    let rows_program = rows.compile(None, stills);
    let plain = Regression {
        cost: entries.len() as f64 * (rows_program.cost() + COEFFICIENT_COST + product.len() as f64),
        coordinates: terms.places(&coefficients.slots),
        own: add(own_program),
        rows: add(rows_program),
        columns: entries.iter().flat_map(|&entry| column(product, entry)).collect(),
        entries,
        companion: None,
    };

    let neighbours = slots_under(own.terms.iter().flat_map(|term| [&term.input, &term.weight]).chain([vector]));
    let is_switch = |&slot: &u32| {
        let range = terms.graph.slots[slot as usize];
        (range.low, range.high) == (0.0, 1.0)
    };
    let is_companion = |other: &&Array| {
        other.name != coefficients.name
            && other.slots.len() == coefficients.slots.len()
            && (!other.is_discrete || other.slots.iter().all(is_switch))
            && overlap(&other.slots, &neighbours)
            && entries_of(product, &[&coefficients.slots, &other.slots], roots).as_ref() == Some(&plain.entries)
    };
    let with_companion = |other: &Array| {
        let flow = Flow::shifting(&other.slots).holding([product]);
        let motion = add(Separated::new(&flow, roots, None)?.compile(None, stills));
        let companion = Companion { motion, places: terms.places(&other.slots), are_switches: other.is_discrete };
        Some(Regression { companion: Some(companion), ..plain.clone() })
    };
    let found: Vec<_> = arrays.iter().filter(is_companion).take(MOST_COMPANIONS).filter_map(with_companion).collect();
    if found.is_empty() { vec![plain] } else { found }
}

/// Each member's entry in the product's vector, where a member has a slot in each of some arrays. `None` unless every
/// row of every term depends on only one member, or on only one row of the product.
fn entries_of(product: &Expr, arrays: &[&[u32]], roots: &[Root]) -> Option<Vec<usize>> {
    let members = arrays[0].len();
    let nudged = Some((product.clone(), members as u32));
    let mut flow = Flow { members: members + product.len(), nudged, ..Flow::default() };
    arrays.iter().for_each(|slots| flow.shift(slots));
    let vector = product.input(0);
    let separated = Separated::new(&flow, roots, Some(vector))?;
    let mut entries = vec![None; members];
    for row in 0..vector.len() {
        let entry = entries.get_mut(separated.effects.of(vector).owners.at(row) as usize);
        entry.is_none_or(|entry| entry.replace(row).is_none()).then_some(())?;
    }
    entries.into_iter().collect()
}

fn column(product: &Expr, entry: usize) -> impl Iterator<Item = f64> {
    (0..product.len()).map(move |row| match product.op() {
        Op::Dense(matrix) => matrix.row(row)[entry],
        Op::Sparse(matrix) => matrix.row(row).filter(|(column, _)| *column == entry).map(|(_, value)| value).sum(),
        _ => unreachable!("a product has a matrix"),
    })
}
