//! A hierarchy's other parameterisation, whichever way it was written.
//!
//! If its members are drawn about a mean and a scale, they can follow those with their standard scores held. If they
//! are standard, and then shifted and scaled, they can move so that the result is held.

use algebra::range::Range;
use algebra::{ByKey, Expr, Op};
use graph::LatentBlock;
use graph::distributions::Form;

use crate::model::{Array, Terms, overlap, slots_of, slots_under};
use crate::motion::{Flow, Follower};

/// An array in more pieces than this is a recurrence, whose members would each wait for the last.
const MOST_BLOCKS: usize = 16;

/// A follower, and the slots that it would follow, in order.
pub struct Dependant {
    follower: Follower,
    leaders: Vec<u32>,
}

/// Where a block's unconstrained coordinates lie, and how widely, going by the names of its law's parameters.
pub fn location_and_scale(block: &LatentBlock) -> Option<(Expr, Expr)> {
    let law = &block.law;
    (matches!(law.family.form, Form::Scalar(_)) && !block.is_discrete() && block.ordered <= 1).then_some(())?;
    let argument = |names: &[&str]| {
        let place = law.family.parameters.iter().position(|(name, _)| names.contains(name))?;
        Some(law.arguments[place].column.shrunk())
    };
    let (centre, scale) = (argument(&["mu"]), argument(&["sigma", "scale"]));
    if let (Some(centre), Some(scale), true) = (&centre, &scale, law.kept.is_unbounded()) {
        return Some((centre.clone(), scale.clone()));
    }
    let bounds = law.bounds();
    let is_positive = bounds.lower.is_some_and(|lower| lower.is(0.0)) && bounds.upper.is_none();
    (is_positive && centre.is_none_or(|centre| centre.is(0.0))).then_some(())?;
    let log_size = scale.map(|scale| scale.log()).or_else(|| Some(-argument(&["rate"])?.log()))?;
    Some((log_size, 1.0.into()))
}

/// The blocks that can follow their parents with their standard scores held, parents first.
pub fn standardised(arrays: &[Array]) -> Vec<Dependant> {
    let whole = arrays.iter().filter(|array| array.blocks.len() <= MOST_BLOCKS);
    let mut blocks: Vec<_> = whole.flat_map(|array| array.blocks.iter().copied()).collect();
    blocks.sort_by_key(|block| block.slots.start);
    let dependant = |block: &LatentBlock| {
        let (location, scale) = location_and_scale(block)?;
        let leaders = slots_under([&location, &scale]);
        let slots = slots_of(block);
        (!leaders.is_empty() && !overlap(&slots, &leaders)).then_some(())?;
        let score = ((Expr::latent(slots[..].into(), false, Range::REAL) - &location) / &scale).opaque();
        let follower = Follower { slots, value: location + &scale * &score, log_slope: scale.log(), held: vec![score] };
        Some(Dependant { follower, leaders })
    };
    blocks.into_iter().filter_map(dependant).collect()
}

/// The arrays that are shifted and scaled by other variables, and can move so that the result is held.
pub fn centred(terms: &Terms) -> Vec<Dependant> {
    let nodes = terms.continuous_nodes();
    let mut users: ByKey<Vec<&Expr>> = ByKey::default();
    for &node in &nodes {
        node.inputs().iter().for_each(|input| users.entry(input.key()).or_default().push(node));
    }
    let mut dependants: Vec<Dependant> = Vec::new();
    for leaf in nodes.iter().filter(|node| node.len() > 1) {
        let Op::Latent(slots) = leaf.op() else { continue };
        let own = slots_under([*leaf]);
        if own.len() < slots.len() || dependants.iter().any(|other| overlap(&other.follower.slots, &own)) {
            continue;
        }
        let block = &terms.graph.blocks[terms.graph.block_of(slots[0] as usize)];
        let parents = slots_under(&block.law.columns());
        let is_new = |dependant: &Dependant| !overlap(&dependant.leaders, &parents);
        let ways = users.get(&leaf.key()).into_iter().flatten().filter_map(|user| solve(leaf, &own, user, &users));
        dependants.extend(ways.filter(is_new).max_by_key(|dependant| dependant.leaders.len()));
    }
    dependants
}

/// Climbs from a leaf through sums and products with other things, and holds where that ends.
fn solve<'a>(leaf: &'a Expr, own: &[u32], first: &'a Expr, users: &ByKey<Vec<&'a Expr>>) -> Option<Dependant> {
    let mut top = leaf;
    let mut offset = Expr::from(0.0);
    let mut factor = Expr::from(1.0);
    let mut next = Some(first);
    while let Some(node) = next.filter(|node| node.len() == leaf.len()) {
        let [a, b] = node.inputs() else { break };
        let other = if a == top { b } else { a };
        let has_one_sign = other.is_positive() || (-other).is_positive();
        match node.op() {
            _ if other.may_be_infinite() || overlap(&slots_under([other]), own) => break,
            Op::Add => offset = offset + other,
            Op::Multiply if has_one_sign => (offset, factor) = (offset * other, factor * other),
            _ => break,
        }
        top = node;
        next = users.get(&node.key()).filter(|users| users.len() == 1).map(|users| users[0]);
    }
    (offset.is_continuous() || factor.is_continuous()).then_some(())?;
    let Op::Latent(slots) = leaf.op() else { return None };
    let result = top.opaque();
    let size = if factor.is_nonnegative() { factor.clone() } else { -&factor };
    let follower = Follower {
        slots: slots.to_vec(),
        value: (&result - &offset) / &factor,
        log_slope: -size.log(),
        held: vec![result, top.clone()],
    };
    Some(Dependant { follower, leaders: slots_under([&offset, &factor]) })
}

/// The flow of a class with all that depends on it following, if anything does.
pub fn followed(class: &[u32], dependants: &[Dependant]) -> Option<Flow> {
    let mut flow = Flow::shifting(class);
    let mut moving = class.to_vec();
    for Dependant { follower, leaders } in dependants {
        let is_leading = follower.slots.iter().any(|slot| flow.changes.contains_key(slot));
        if !is_leading && overlap(&moving, leaders) {
            moving.extend(&follower.slots);
            flow.follow(follower.clone());
        }
    }
    (!flow.followers.is_empty()).then_some(flow)
}
