//! Takes apart a term whose rows differ only by their group and by some on-off sites, as in an occupancy model.
//!
//! For each setting of those it is a function of the group alone, so the rows need only be counted.

use algebra::{ByKey, Expr, Op, walk};

const MOST_SWITCHES: usize = 2;
const MOST_NODES: usize = 40;
/// Each setting must have this many times fewer groups than there are rows.
const LEAST_GAIN: usize = 2;

/// For each setting, one in the rows that have it, and the body there.
pub fn by_setting(body: &Expr) -> Option<Vec<(Expr, Expr)>> {
    let is_inner = |node: &Expr| node.dependence().discrete && node.op().is_row_by_row() && node.len() == body.len();
    (is_inner(body) && body.is_continuous()).then_some(())?;
    let nodes = walk::in_order([body], is_inner);
    let mut switches: Vec<&Expr> = Vec::new();
    let mut spread: Option<&Expr> = None;
    for input in nodes.iter().flat_map(|node| node.inputs()).filter(|input| !is_inner(input)) {
        let range = input.range();
        match () {
            () if input.len() == 1 && !input.dependence().discrete => {}
            () if !input.is_continuous() && range.whole && range.low >= 0.0 && range.high <= 1.0 => {
                switches.extend((!switches.contains(&input)).then_some(input));
            }
            () if matches!(input.op(), Op::Take(_)) && !input.dependence().discrete => {
                spread.get_or_insert(input).spreads_like(input).then_some(())?;
            }
            () => return None,
        }
    }
    let groups = spread.map_or(1, |spread| spread.input(0).len());
    let is_worth =
        nodes.len() <= MOST_NODES && (LEAST_GAIN * groups) << switches.len().min(MOST_SWITCHES) <= body.len();
    (is_worth && switches.len() <= MOST_SWITCHES).then_some(())?;
    let setting = |bits: usize| {
        let values: Vec<_> = (0..switches.len()).map(|place| (bits >> place & 1) as f64).collect();
        let is_set = |(&switch, &value): (&&Expr, &f64)| if value == 1.0 { switch.clone() } else { 1.0 - switch };
        let rows = switches.iter().zip(&values).map(is_set).fold(Expr::from(1.0), |all, own| all * own);
        let table =
            for_groups(&nodes, switches.iter().map(|switch| switch.key()).zip(values.into_iter().map(Expr::from)));
        (rows, spread.filter(|_| table.len() > 1).map_or(table.clone(), |spread| spread.respread(table)))
    };
    Some((0..1 << switches.len()).map(setting).collect())
}

/// The last of some nodes, with a row for each group, given the values of the switches.
fn for_groups(nodes: &[&Expr], switches: impl Iterator<Item = (u128, Expr)>) -> Expr {
    let mut known: ByKey<Expr> = switches.collect();
    for node in nodes {
        let table = |input: &Expr| known.get(&input.key()).or(input.spread_from()).unwrap_or(input).clone();
        let inputs: Vec<_> = node.inputs().iter().map(table).collect();
        let rebuilt = match (node.op(), &inputs[..]) {
            (Op::Add, [a, b]) => a + b,
            (Op::Multiply, [a, b]) => a * b,
            (Op::Blend(blend), [a, b]) => a.blend(b, *blend),
            _ => node.rebuilt(inputs.clone(), inputs.iter().map(Expr::len).max().unwrap_or(1)),
        };
        known.insert(node.key(), rebuilt);
    }
    known[&nodes[nodes.len() - 1].key()].clone()
}
