//! Pushes the sum over rows as far into each term as it will go.
//!
//! Where many rows share a few latent values, what is left is a sum over those few, with weights that are the
//! sufficient statistics. No rule here knows of any distribution.

use algebra::{ByKey, Expr, Op, walk};
use math::primitive::Primitive;
use syntax::Span;

use crate::switches::by_setting;

/// `scale * Σ weight * body` over the body's rows, as a share of the fixed or the tempered part of the potential.
#[derive(Clone)]
pub struct Summand {
    pub tempered: bool,
    /// A single continuous number, which is finite.
    pub scale: Option<Expr>,
    /// Finite, and not continuous. One row, or one for each of the body's.
    pub weight: Expr,
    pub body: Expr,
    pub span: Span,
}

/// What the weights may depend on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weights {
    /// Nothing, so each row still depends on the same discrete sites, as a sweep needs.
    Constant,
    /// The discrete sites too. The statistics are then worked out again after each jump.
    Discrete,
}

impl Summand {
    pub fn new(body: Expr, weight: impl Into<Expr>, tempered: bool, span: Span) -> Self {
        Self { tempered, scale: None, weight: weight.into(), body, span }
    }

    /// The same share of another body. A weight for many rows of a body that has one is added up.
    pub fn with(&self, body: &Expr, weight: Expr, rows: usize) -> Self {
        let weight = if body.len() == 1 { total(&weight, rows) } else { weight.shrunk() };
        Self { body: body.clone(), weight, ..self.clone() }
    }

    /// `r`, if the body is the square of `r`.
    pub fn squared(&self) -> Option<&Expr> {
        matches!(self.body.op(), Op::Apply(Primitive::Square)).then(|| self.body.input(0))
    }

    pub fn has_one_sign(&self) -> bool {
        self.weight.range().low >= 0.0 || self.weight.range().high <= 0.0
    }
}

fn total(weight: &Expr, rows: usize) -> Expr {
    if weight.len() == 1 { weight * rows as f64 } else { weight.sum() }
}

/// The weights, added up by the row that a take or lookup reads.
fn tally(weight: &Expr, spread: &Expr) -> Expr {
    let addresses = spread.addresses();
    let len = spread.input(0).len();
    // Equal weights are factored out, so that all such terms share one count.
    if weight.len() == 1 { Expr::from(1.0).tally(&addresses, len) * weight } else { weight.tally(&addresses, len) }
}

/// Summands with the same sum, none of which can be split further.
pub fn split(summands: Vec<Summand>, weights: Weights) -> Vec<Summand> {
    let mut pending = summands;
    let mut done = Vec::new();
    // Grouping a square makes new nodes, which take another round.
    while !pending.is_empty() {
        let roots: Vec<_> =
            pending.iter().flat_map(|summand| summand.scale.iter().chain([&summand.body]).cloned()).collect();
        let nodes = walk::in_order(&roots, |node| !node.is_constant());
        let mut splitter =
            Splitter { weights, uses: walk::uses(&nodes), shares: ByKey::default(), done, fresh: Vec::new() };
        for summand in pending {
            summand.scale.iter().for_each(|scale| *splitter.uses.entry(scale.key()).or_default() += 1);
            splitter.offer(summand);
        }
        nodes.into_iter().rev().for_each(|node| splitter.visit(node));
        (pending, done) = (splitter.fresh, splitter.done);
    }
    done
}

struct Splitter {
    weights: Weights,
    /// How many nodes that are still whole use each node.
    uses: ByKey<usize>,
    shares: ByKey<Vec<Summand>>,
    done: Vec<Summand>,
    fresh: Vec<Summand>,
}

impl Splitter {
    fn offer(&mut self, summand: Summand) {
        if summand.body.is_constant() {
            // Only its total matters, and the column may be long.
            let body = (&summand.weight * &summand.body).sum();
            self.done.push(Summand { body, weight: 1.0.into(), ..summand });
            return;
        }
        let shares = self.shares.entry(summand.body.key()).or_default();
        let same = |share: &&mut Summand| share.tempered == summand.tempered && share.scale == summand.scale;
        match shares.iter_mut().rev().take(8).find(same) {
            Some(share) => share.weight = &share.weight + &summand.weight,
            None => shares.push(summand),
        }
    }

    fn may_weigh(&self, factor: &Expr) -> bool {
        // Infinity times a sum is not the sum of infinity times each part.
        let is_still = factor.is_constant() || self.weights == Weights::Discrete && !factor.is_continuous();
        is_still && !factor.may_be_infinite()
    }

    fn may_tally(&self, node: &Expr) -> bool {
        match node.op() {
            Op::Take(_) => node.input(0).len() <= 2 * node.len(),
            // A long table may itself be picked from a short one, as the rows of a transition matrix are.
            Op::Lookup { .. } => {
                let table = node.input(0);
                self.weights == Weights::Discrete
                    && (table.len() <= node.len() || matches!(table.op(), Op::Take(_) | Op::Lookup { .. }))
            }
            _ => false,
        }
    }

    fn visit(&mut self, node: &Expr) {
        let mut shares = self.shares.remove(&node.key()).unwrap_or_default();
        shares.retain(|share| !share.weight.is(0.0));
        // A node that something else needs is computed anyway, and splitting it would lose cancellation.
        let private = self.uses.get(&node.key()).is_none_or(|&uses| uses == 0);
        let mut kept_whole = !private;
        for share in shares {
            let opens = (private || node.spread_from().is_some())
                && (node.is_continuous() || self.weights == Weights::Constant);
            if !(opens && self.open(&share)) {
                kept_whole = true;
                self.done.push(share);
            }
        }
        if !kept_whole {
            node.inputs().iter().for_each(|input| *self.uses.entry(input.key()).or_insert(1) -= 1);
        }
    }

    /// Passes a summand on to its body's inputs, if a rule applies.
    fn open(&mut self, share: &Summand) -> bool {
        let node = &share.body;
        let weight = &share.weight;
        let rows = share.body.len();
        match (node.op(), node.inputs()) {
            (Op::Add, inputs) => inputs.iter().for_each(|input| self.offer(share.with(input, weight.clone(), rows))),
            (Op::Multiply, [factor, rest]) if self.may_weigh(factor) => {
                self.offer(share.with(rest, weight * factor, rows))
            }
            (Op::Multiply, [a, b]) => {
                let is_scale = |factor: &Expr, rest: &Expr| {
                    let sweepable = self.weights == Weights::Discrete || !factor.dependence().discrete;
                    let is_single = factor.len() == 1 && !factor.may_be_infinite();
                    is_single && sweepable && (rest.len() > 1 || matches!(rest.op(), Op::SumRuns))
                };
                let Some((factor, rest)) = [(a, b), (b, a)].into_iter().find(|(factor, rest)| is_scale(factor, rest))
                else {
                    return self.group(share, Some(a), b) || self.group(share, Some(b), a) || self.switch(share);
                };
                *self.uses.entry(factor.key()).or_default() += 1;
                let scale = Some(share.scale.as_ref().map_or_else(|| factor.clone(), |scale| scale * factor));
                self.offer(Summand { scale, body: rest.clone(), ..share.clone() });
            }
            (Op::SumRuns, [runs]) => {
                let weight = if weight.len() == 1 { weight.clone() } else { weight.repeat_each(runs.len() / rows) };
                self.offer(share.with(runs, weight, runs.len()));
            }
            (Op::Concat, parts) if parts.len() <= 16 => {
                let mut start = 0;
                for part in parts {
                    let weight =
                        if weight.len() == 1 { weight.clone() } else { weight.take(start..start + part.len()) };
                    self.offer(share.with(part, weight, part.len()));
                    start += part.len();
                }
            }
            (_, [table, ..]) if self.may_tally(node) => self.offer(share.with(table, tally(weight, node), table.len())),
            _ => return self.group(share, None, node) || self.switch(share),
        }
        true
    }

    fn switch(&mut self, share: &Summand) -> bool {
        let Some(settings) = (self.weights == Weights::Discrete).then(|| by_setting(&share.body)).flatten() else {
            return false;
        };
        let part = |(rows, body): (Expr, Expr)| share.with(&body, &share.weight * rows, share.body.len());
        self.fresh.extend(settings.into_iter().map(part));
        true
    }

    /// `Σ w s[g] (y + m[g])²` is `Σ s (n (mean + m)² + spread)` over the groups, which does not cancel.
    fn group(&mut self, share: &Summand, factor: Option<&Expr>, square: &Expr) -> bool {
        let (Op::Apply(Primitive::Square), [sum]) = (square.op(), square.inputs()) else { return false };
        let (Op::Add, [data, centre]) = (sum.op(), sum.inputs()) else { return false };
        let weight = &share.weight;
        let rows = square.len();
        if !self.may_weigh(data) || !share.has_one_sign() || data.len() == 1 {
            return false;
        }
        let spread = factor.unwrap_or(centre);
        let shared = |node: &Expr| {
            if node.len() == 1 { Some(node.clone()) } else { node.spreads_like(spread).then(|| node.input(0).clone()) }
        };
        let few = spread.len() == 1
            || spread.spread_from().is_some_and(|table| 2 * table.len() <= rows) && self.may_tally(spread);
        let (true, Some(centre)) = (few, shared(centre)) else { return false };
        let add_up = |weight: &Expr| if spread.len() == 1 { total(weight, rows) } else { tally(weight, spread) };
        let (common, each) =
            if weight.len() == 1 { (weight.clone(), Expr::from(1.0)) } else { (Expr::from(1.0), weight.clone()) };
        let count = add_up(&each);
        let mean = add_up(&(&each * data)) * (1.0 / &count);
        let deviations = data - if spread.len() == 1 { mean.clone() } else { spread.respread(mean.clone()) };
        let groups = count * (&mean + centre).square() + add_up(&(each * deviations.square()));
        let body = factor.and_then(shared).map_or(groups.clone(), |factor| factor * groups);
        self.fresh.push(Summand { body, weight: common, ..share.clone() });
        true
    }
}
