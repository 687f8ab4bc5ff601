//! Finds rows that depend on a site only through one comparison with a constant, as those of a changepoint do.
//!
//! Such a row has one value while the site is at or below its *cut*, and another above. Two passes then give the
//! energy at every value of the site.

use algebra::{ByKey, Comparison, Expr, Op, walk};

/// A row's cut, or `None` where it does not depend on the sites in question.
type Cuts = Vec<Option<f64>>;

/// The cut of each row of a column, if every row has at most one. `varied` picks the slots of the sites.
pub fn cuts(column: &Expr, varied: &impl Fn(usize) -> bool) -> Option<Cuts> {
    // `None` marks a node that has no cuts. That is fatal only if no comparison above it absorbs it.
    let mut found: ByKey<Option<Cuts>> = ByKey::default();
    for node in walk::in_order([column], |node| node.dependence().discrete) {
        let cuts = derive(node, &found, varied).or_else(|| compared(node, varied));
        found.insert(node.key(), cuts);
    }
    found.remove(&column.key())?
}

fn derive(node: &Expr, found: &ByKey<Option<Cuts>>, varied: &impl Fn(usize) -> bool) -> Option<Cuts> {
    let inputs = node.inputs().iter().map(|input| found.get(&input.key()).map_or(Some(&[][..]), Option::as_deref));
    let inputs = inputs.collect::<Option<Vec<_>>>()?;
    let at =
        |which: usize, row: usize| inputs[which].get(if inputs[which].len() == 1 { 0 } else { row }).copied().flatten();
    let rows = 0..node.len();
    match node.op() {
        Op::Latent(slots) => slots.iter().map(|&slot| (!varied(slot as usize)).then_some(None)).collect(),
        _ if inputs.iter().all(|cuts| cuts.iter().all(Option::is_none)) => Some(vec![None; node.len()]),
        Op::Take(picks) => Some(picks.iter().map(|&row| at(0, row as usize)).collect()),
        Op::Concat => Some(
            node.inputs()
                .iter()
                .enumerate()
                .flat_map(|(which, part)| (0..part.len()).map(move |row| at(which, row)))
                .collect(),
        ),
        Op::Lookup { groups, group } => {
            let list =
                |row: usize| (group[row] as usize..node.input(0).len()).step_by(*groups).map(|entry| at(0, entry));
            rows.map(|row| agree(list(row).chain([at(1, row)]))).collect()
        }
        op if op.is_row_by_row() => rows.map(|row| agree((0..inputs.len()).map(|which| at(which, row)))).collect(),
        _ => None,
    }
}

/// The one cut among these, if they have no more.
fn agree(cuts: impl Iterator<Item = Option<f64>>) -> Option<Option<f64>> {
    cuts.flatten().try_fold(None, |known, cut| known.is_none_or(|known| known == cut).then_some(Some(cut)))
}

fn compared(node: &Expr, varied: &impl Fn(usize) -> bool) -> Option<Cuts> {
    let Op::Compare(comparison @ (Comparison::Less | Comparison::AtMost), _) = node.op() else { return None };
    let cut = |row: usize| {
        let (left, right) = (linear(node.input(0), row, varied, 8)?, linear(node.input(1), row, varied, 8)?);
        let (slope, offset) = (right.0 - left.0, right.1 - left.1);
        let root = -offset / slope;
        let true_above = slope > 0.0;
        let includes_root = true_above == (*comparison == Comparison::Less);
        (slope.abs() == 1.0 && root.is_finite())
            .then(|| Some(if includes_root { libm::floor(root) } else { libm::ceil(root) - 1.0 }))
    };
    (0..node.len()).map(cut).collect()
}

/// A row as `slope * site + offset`. Only whole offsets join a site, so that no rounding can move a cut.
fn linear(node: &Expr, row: usize, varied: &impl Fn(usize) -> bool, depth: usize) -> Option<(f64, f64)> {
    let (node, row) = node.origin_of(if node.len() == 1 { 0 } else { row });
    let input = |which: usize| linear(node.input(which), row, varied, depth.checked_sub(1)?);
    match node.op() {
        Op::Constant(values) => Some((0.0, values[row])),
        Op::Latent(slots) if varied(slots[row] as usize) => Some((1.0, 0.0)),
        _ if !node.range().whole => None,
        Op::Add => input(0).zip(input(1)).map(|(a, b)| (a.0 + b.0, a.1 + b.1)),
        Op::Multiply if node.input(0).is_constant() => input(0).zip(input(1)).map(|(a, b)| (a.1 * b.0, a.1 * b.1)),
        _ => None,
    }
}
