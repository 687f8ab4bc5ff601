//! A hierarchy's other parameterisation, whichever way it was written.
//!
//! If its members are drawn about a mean and a scale, they can follow those with their standard scores held. If they
//! are standard, and then shifted and scaled, they can move so that the result is held.

use algebra::range::Range;
use algebra::{ByKey, Expr, Op};
use graph::LatentBlock;
use graph::distributions::Form;
use math::primitive::Primitive;

use crate::model::{Array, Terms, overlap, slots_of, slots_under};
use crate::motion::{Flow, Follower};

/// An array in more pieces than this is a recurrence, whose members would each wait for the last.
const MOST_BLOCKS: usize = 16;

const MOST_WAYS: usize = 8;

type Users<'a> = ByKey<Vec<&'a Expr>>;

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
    let mut users = Users::default();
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
        let ways = users.get(&leaf.key()).into_iter().flatten().flat_map(|&user| match user.op() {
            Op::Apply(Primitive::Sigmoid) if !block.law.bounds().is_unbounded() => {
                between_bounds(terms, user, &own, &users)
            }
            _ => Vec::from_iter(
                Climb::from(leaf).to(user, &own).and_then(|climb| climb.onwards(&own, &users).held(slots)),
            ),
        });
        dependants.extend(ways.filter(is_new).max_by_key(|dependant| dependant.leaders.len()));
    }
    dependants
}

/// `top` is `offset + factor * base`, for some base that is made from one leaf alone.
#[derive(Clone)]
struct Climb<'a> {
    top: &'a Expr,
    offset: Expr,
    factor: Expr,
}

impl<'a> Climb<'a> {
    fn from(base: &'a Expr) -> Self {
        Self { top: base, offset: 0.0.into(), factor: 1.0.into() }
    }

    /// To one of its top's users, if that is a sum or a product with something that has none of the slots `own`.
    fn to(&self, node: &'a Expr, own: &[u32]) -> Option<Self> {
        let Self { top, offset, factor } = self;
        let [a, b] = node.inputs() else { return None };
        let other = if a == *top { b } else { a };
        let has_one_sign = other.is_positive() || (-other).is_positive();
        match node.op() {
            _ if node.len() != top.len() || other.may_be_infinite() || overlap(&slots_under([other]), own) => None,
            Op::Add => Some(Self { top: node, offset: offset + other, factor: factor.clone() }),
            Op::Multiply if has_one_sign => Some(Self { top: node, offset: offset * other, factor: factor * other }),
            _ => None,
        }
    }

    /// On through nodes that have one user.
    fn onwards(mut self, own: &[u32], users: &Users<'a>) -> Self {
        while let Some([only]) = users.get(&self.top.key()).map(Vec::as_slice)
            && let Some(higher) = self.to(only, own)
        {
            self = higher;
        }
        self
    }

    /// With its top held. The follower's value is that of the base.
    fn held(self, slots: &[u32]) -> Option<Dependant> {
        let Self { top, offset, factor } = self;
        (offset.is_continuous() || factor.is_continuous()).then_some(())?;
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
}

/// The ways in which an array between two bounds can make up, on its own scale, for what is added to it. `share` is
/// its place between them.
fn between_bounds<'a>(terms: &Terms, share: &'a Expr, own: &[u32], users: &Users<'a>) -> Vec<Dependant> {
    let Op::Latent(slots) = share.input(0).op() else { return Vec::new() };
    let mut pending = vec![Climb::from(share)];
    let mut ways = Vec::new();
    while let Some(climb) = pending.pop().filter(|_| ways.len() < MOST_WAYS) {
        pending.extend(users.get(&climb.top.key()).into_iter().flatten().filter_map(|user| climb.to(user, own)));
        ways.extend(climb.offset.is_continuous().then(|| climb.held(slots)).flatten());
    }
    for Dependant { follower, leaders } in &mut ways {
        let [log_share, log_rest] = [follower.value.clone(), 1.0 - &follower.value].map(|part| part.opaque().log());
        follower.log_slope = &follower.log_slope - (&log_share + &log_rest);
        follower.value = log_share - log_rest;
        // Any one member of a long array would take it past a bound, or could as well move alone.
        leaders.retain(|&slot| terms.graph.blocks[terms.graph.block_of(slot as usize)].slots.len() == 1);
    }
    ways
}

/// The flow of a class with all that depends on it following, if anything does.
pub fn followed(class: &[u32], dependants: &[Dependant]) -> Option<Flow> {
    let mut flow = Flow::shifting(class);
    let mut moving = class.to_vec();
    for Dependant { follower, leaders } in dependants {
        let is_leading = follower.slots.iter().any(|slot| flow.changes.contains_key(slot));
        // Two that make up for the same change would each be told that the other is still.
        let makes_up_twice = flow.followers.iter().any(|other| overlap(&follower.slots, &slots_under([&other.value])));
        if !is_leading && !makes_up_twice && overlap(&moving, leaders) {
            moving.extend(&follower.slots);
            flow.follow(follower.clone());
        }
    }
    (!flow.followers.is_empty()).then_some(flow)
}
