//! How each node moves under a flow. What is proved to stay still is never computed, and a line is computed directly.

use algebra::range::Range;
use algebra::{ByKey, Expr, Op, walk};
use math::primitive::Primitive;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Change, Flow};
use super::owners::{NOBODY, Owners};

/// A flow that moves more nodes than this is too slow to be of use.
pub const MAX_MOVING: usize = 1500;

#[derive(Clone)]
pub enum Shape {
    Still,
    /// Its present value, plus δ times this still column. That is zero in a row that nobody owns.
    Line(Expr),
    /// Its present value, times the exponential of this multiple of δ.
    Scaled(f64),
    Curve,
}

#[derive(Clone)]
pub struct Effect {
    pub shape: Shape,
    pub owners: Owners,
}

pub struct Effects<'a> {
    pub flow: &'a Flow,
    known: ByKey<Effect>,
    still: Effect,
    moving: usize,
    /// For each slot that follows, its follower and its row there.
    followed: FxHashMap<u32, (u32, u32)>,
    /// The slots that have been taken for still.
    resting: FxHashSet<u32>,
    /// What stands in for each leaf that has such slots.
    aliases: ByKey<Expr>,
}

impl<'a> Effects<'a> {
    /// `None` if the flow is not well defined, or moves too much.
    pub fn new<'b>(flow: &'a Flow, roots: impl IntoIterator<Item = &'b Expr>) -> Option<Self> {
        let mut effects = Self {
            flow,
            known: ByKey::default(),
            still: Effect { shape: Shape::Still, owners: Owners::all(NOBODY) },
            moving: 0,
            followed: FxHashMap::default(),
            resting: FxHashSet::default(),
            aliases: ByKey::default(),
        };
        if let Some((node, first)) = &flow.nudged {
            let owners = (*first..).take(node.len()).collect();
            effects.known.insert(node.key(), Effect { shape: Shape::Line(1.0.into()), owners });
        }
        for (number, follower) in (0..).zip(&flow.followers) {
            effects.study([&follower.value, &follower.log_slope])?;
            for (row, slot) in (0..).zip(&follower.slots) {
                let is_free = !flow.changes.contains_key(slot) && !effects.resting.contains(slot);
                (is_free && effects.followed.insert(*slot, (number, row)).is_none()).then_some(())?;
            }
        }
        effects.study(roots)?;
        Some(effects)
    }

    pub fn of(&self, node: &Expr) -> &Effect {
        self.known.get(&node.key()).unwrap_or(&self.still)
    }

    pub fn is_still(&self, node: &Expr) -> bool {
        matches!(self.of(node).shape, Shape::Still)
    }

    pub fn alias(&self, leaf: &Expr) -> Option<&Expr> {
        self.aliases.get(&leaf.key())
    }

    fn study<'b>(&mut self, roots: impl IntoIterator<Item = &'b Expr>) -> Option<()> {
        let is_new = |node: &Expr| {
            !node.is_constant() && !self.known.contains_key(&node.key()) && !self.flow.held.contains_key(&node.key())
        };
        for node in walk::in_order(roots, is_new) {
            let effect = match node.op() {
                Op::Latent(slots) => self.of_leaf(node, slots)?,
                _ if node.inputs().iter().all(|input| self.is_still(input)) => self.still.clone(),
                _ => self.of_operation(node),
            };
            self.moving += usize::from(!matches!(effect.shape, Shape::Still));
            self.known.insert(node.key(), effect);
            (self.moving <= MAX_MOVING).then_some(())?;
        }
        Some(())
    }

    fn of_leaf(&mut self, leaf: &Expr, slots: &[u32]) -> Option<Effect> {
        if slots.iter().any(|slot| self.followed.contains_key(slot)) {
            return self.of_following_leaf(leaf, slots);
        }
        if !self.flow.followers.is_empty() {
            self.resting.extend(slots);
        }
        let changes: Vec<_> = slots.iter().map(|slot| self.flow.changes.get(slot).copied()).collect();
        if changes.iter().all(Option::is_none) {
            return Some(self.still.clone());
        }
        let owners = match self.flow.members {
            1 => Owners::all(0),
            _ => changes.iter().map(|change| change.map_or(NOBODY, |(member, _)| member)).collect(),
        };
        let is_scaling = |change: &&Option<(u32, Change)>| matches!(change, Some((_, Change::Scale(_))));
        match changes.iter().find(is_scaling) {
            Some(scaling @ Some((_, Change::Scale(rate)))) if changes.iter().all(|change| change == scaling) => {
                Some(Effect { shape: Shape::Scaled(*rate), owners })
            }
            Some(scaling) => {
                self.of_split_leaf(leaf, &changes.iter().map(|change| change == scaling).collect::<Vec<_>>())
            }
            None => Some(Effect { shape: Shape::Line(slopes_of(&changes).shrunk()), owners }),
        }
    }

    /// As two leaves: the rows that are marked, and the others.
    fn of_split_leaf(&mut self, leaf: &Expr, marks: &[bool]) -> Option<Effect> {
        let mut rows = [Vec::new(), Vec::new()];
        let pick = |(row, &is_marked): (usize, &bool)| {
            let own = &mut rows[usize::from(is_marked)];
            own.push(row);
            (u32::from(is_marked), own.len() as u32 - 1)
        };
        let picks: Vec<_> = marks.iter().enumerate().map(pick).collect();
        let [others, marked] = rows.map(|rows| leaf.take(rows));
        self.stand_in(leaf, Expr::gather(&[others, marked.opaque()], &picks))
    }

    fn stand_in(&mut self, leaf: &Expr, alias: Expr) -> Option<Effect> {
        self.study([&alias])?;
        self.aliases.insert(leaf.key(), alias.clone());
        Some(self.of(&alias).clone())
    }

    fn of_following_leaf(&mut self, leaf: &Expr, slots: &[u32]) -> Option<Effect> {
        let mut sources: Vec<_> = self.flow.followers.iter().map(|follower| follower.value.clone()).collect();
        let mut others = Vec::new();
        let pick = |(row, slot): (usize, &u32)| {
            self.followed.get(slot).copied().unwrap_or_else(|| {
                others.push(row);
                (sources.len() as u32, others.len() as u32 - 1)
            })
        };
        let picks: Vec<_> = slots.iter().enumerate().map(pick).collect();
        sources.push(leaf.take(others));
        self.stand_in(leaf, Expr::gather(&sources, &picks))
    }

    fn of_operation(&self, node: &Expr) -> Effect {
        let owners = match self.flow.members {
            1 => Owners::all(0),
            _ => Owners::after(
                node,
                &node.inputs().iter().map(|input| self.of(input).owners.clone()).collect::<Vec<_>>(),
            ),
        };
        // The slopes of two members may cancel, and the row still moves.
        let is_flat = |slope: &Expr| slope.is(0.0) && owners.are_apart();
        let shape = match (self.slope(node), self.rate(node)) {
            _ if owners.common() == Some(NOBODY) => return self.still.clone(),
            (Some(slope), _) if is_flat(&slope) => return self.still.clone(),
            (Some(slope), _) => Shape::Line(slope.shrunk()),
            (None, Some(0.0)) => return self.still.clone(),
            (None, Some(rate)) => Shape::Scaled(rate),
            (None, None) => Shape::Curve,
        };
        Effect { shape, owners }
    }

    /// If the node is a line.
    fn slope(&self, node: &Expr) -> Option<Expr> {
        let of = |input: &Expr| match &self.of(input).shape {
            Shape::Still => Some(Expr::from(0.0)),
            Shape::Line(slope) => Some(slope.clone()),
            Shape::Scaled(_) | Shape::Curve => None,
        };
        let whole = |input: &Expr| Some(of(input)?.broadcast(input.len()));
        let is_factor = |input: &Expr| self.is_still(input) && !input.may_be_infinite();
        match (node.op(), node.inputs()) {
            (Op::Add, [a, b]) => Some(of(a)? + of(b)?),
            (Op::Multiply, [a, b]) if is_factor(a) => Some(a * of(b)?),
            (Op::Multiply, [a, b]) if is_factor(b) => Some(b * of(a)?),
            (Op::Apply(Primitive::Log), [a]) if let Shape::Scaled(rate) = self.of(a).shape => Some(rate.into()),
            (Op::Take(_), [a]) if of(a)?.len() == 1 => of(a),
            (Op::Lookup { .. }, [table, addresses]) if self.is_still(addresses) => {
                Some(node.rebuilt(vec![whole(table)?, addresses.clone()], node.len()))
            }
            (Op::Take(_) | Op::Concat | Op::SumRuns | Op::Sparse(_) | Op::Dense(_), inputs) => {
                Some(node.rebuilt(inputs.iter().map(whole).collect::<Option<_>>()?, node.len()))
            }
            _ => None,
        }
    }

    /// If the node is scaled.
    fn rate(&self, node: &Expr) -> Option<f64> {
        (self.flow.members == 1).then_some(())?;
        let of = |input: &Expr| match self.of(input).shape {
            Shape::Still => Some(0.0),
            Shape::Scaled(rate) => Some(rate),
            Shape::Line(_) | Shape::Curve => None,
        };
        match (node.op(), node.inputs()) {
            (Op::Apply(Primitive::Exp), [a]) if let Shape::Line(slope) = &self.of(a).shape => slope.uniform(),
            (Op::Apply(primitive), [a]) => Some(degree(*primitive)? * of(a)?),
            (Op::Multiply, [a, b]) => Some(of(a)? + of(b)?),
            (Op::Lookup { .. }, [table, addresses]) if self.is_still(addresses) => of(table),
            (Op::Add | Op::Take(_) | Op::Concat | Op::SumRuns | Op::Sparse(_) | Op::Dense(_), inputs) => {
                of(&inputs[0]).filter(|&rate| inputs.iter().all(|input| of(input) == Some(rate)))
            }
            _ => None,
        }
    }
}

/// Of some slots, none of which is scaled.
fn slopes_of(changes: &[Option<(u32, Change)>]) -> Expr {
    let mut constants = Vec::new();
    let mut spares = Vec::new();
    let pick = |change: &Option<(u32, Change)>| {
        if let Some((_, Change::Lean(spare))) = change {
            spares.push(*spare);
            return (1, spares.len() as u32 - 1);
        }
        constants.push(if let Some((_, Change::Shift(slope))) = change { *slope } else { 0.0 });
        (0, constants.len() as u32 - 1)
    };
    let picks: Vec<_> = changes.iter().map(pick).collect();
    if spares.is_empty() {
        return Expr::constant(constants);
    }
    Expr::gather(&[Expr::constant(constants), Expr::latent(spares.into(), false, Range::REAL)], &picks)
}

/// The power of a positive factor that comes out of a function, if one does.
pub fn degree(primitive: Primitive) -> Option<f64> {
    match primitive {
        Primitive::Abs => Some(1.0),
        Primitive::Square => Some(2.0),
        Primitive::Sqrt => Some(0.5),
        Primitive::Reciprocal => Some(-1.0),
        Primitive::Power(exponent) => Some(exponent),
        _ => None,
    }
}
