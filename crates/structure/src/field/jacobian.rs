//! The nodes that are linear in a field, and their sparse Jacobians. An entry may depend on the other variables.

use algebra::{ByKey, Expr, Op};
use math::primitive::Primitive;

/// A field with more entries than this in one Jacobian takes too much memory.
const MOST_ENTRIES: usize = 3_000_000;

/// Compressed rows. A row may name a member more than once.
#[derive(Clone)]
pub struct Jacobian {
    pub starts: Vec<u32>,
    pub members: Vec<u32>,
    pub values: Expr,
}

/// How a node depends on the field, if it does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Linear,
    Curved,
}

pub struct Links(ByKey<Link>);

impl Links {
    /// `nodes` are in order.
    pub fn new(nodes: &[&Expr], is_member: impl Fn(u32) -> bool) -> Self {
        let mut links = Self(ByKey::default());
        for node in nodes {
            let mut linked = node.inputs().iter().filter_map(|input| links.of(input)).peekable();
            let link = match node.op() {
                Op::Latent(slots) => slots.iter().any(|&slot| is_member(slot)).then_some(Link::Linear),
                _ if linked.peek().is_none() => None,
                _ if linked.all(|link| link == Link::Linear) && links.keeps_linear(node) => Some(Link::Linear),
                _ => Some(Link::Curved),
            };
            links.0.extend(link.map(|link| (node.key(), link)));
        }
        links
    }

    pub fn of(&self, node: &Expr) -> Option<Link> {
        self.0.get(&node.key()).copied()
    }

    /// Whether it multiplies two things that both depend on the field.
    pub fn is_product(&self, node: &Expr) -> bool {
        matches!(node.op(), Op::Multiply) && node.inputs().iter().all(|input| self.of(input).is_some())
    }

    fn keeps_linear(&self, node: &Expr) -> bool {
        match node.op() {
            Op::Add | Op::Take(_) | Op::Concat | Op::SumRuns | Op::Sparse(_) | Op::Dense(_) => true,
            Op::Multiply => !self.is_product(node),
            // The map to a bounded variable is gentle, and its tangent will do.
            Op::Apply(Primitive::Sigmoid) => matches!(node.input(0).op(), Op::Latent(_)),
            _ => false,
        }
    }
}

/// The Jacobians of some linear nodes, which are in order and have all their linear inputs among them.
pub fn jacobians(nodes: &[&Expr], member_of: impl Fn(u32) -> Option<u32>) -> Option<ByKey<Jacobian>> {
    let mut known: ByKey<Jacobian> = ByKey::default();
    for node in nodes {
        let inputs: Vec<_> = node.inputs().iter().map(|input| known.get(&input.key())).collect();
        let jacobian = match node.op() {
            Op::Latent(slots) => of_leaf(slots.iter().map(|&slot| member_of(slot))),
            _ => of_operation(node, &inputs)?,
        };
        known.insert(node.key(), jacobian);
    }
    Some(known)
}

fn of_leaf(rows: impl Iterator<Item = Option<u32>>) -> Jacobian {
    let mut starts = vec![0];
    let mut members = Vec::new();
    for member in rows {
        members.extend(member);
        starts.push(members.len() as u32);
    }
    Jacobian { starts, values: Expr::from(1.0).broadcast(members.len()), members }
}

fn of_operation(node: &Expr, inputs: &[Option<&Jacobian>]) -> Option<Jacobian> {
    let mut rows = Rows { inputs, starts: vec![0], members: Vec::new(), picks: Vec::new(), factors: Vec::new() };
    let mut part_rows =
        node.inputs().iter().enumerate().flat_map(|(which, part)| (0..part.len()).map(move |row| (which, row)));
    for row in 0..node.len() {
        match node.op() {
            Op::Take(picks) => rows.add(0, picks[row] as usize, 1.0),
            Op::Concat => part_rows.next().into_iter().for_each(|(which, row)| rows.add(which, row, 1.0)),
            Op::SumRuns => {
                let width = node.input(0).len() / node.len();
                (row * width..(row + 1) * width).for_each(|at| rows.add(0, at, 1.0));
            }
            Op::Sparse(matrix) => matrix.row(row).for_each(|(at, factor)| rows.add(0, at, factor)),
            Op::Dense(matrix) => matrix.row(row).iter().enumerate().for_each(|(at, &factor)| rows.add(0, at, factor)),
            _ => {
                for (which, input) in node.inputs().iter().enumerate() {
                    let factor = known_factor(node).map_or(1.0, |values| values.at(row));
                    rows.add(which, row.min(input.len() - 1), factor);
                }
            }
        }
        rows.starts.push(rows.members.len() as u32);
        (rows.members.len() <= MOST_ENTRIES).then_some(())?;
    }
    let jacobian = rows.finish();
    Some(match (node.op(), inputs) {
        (Op::Apply(_), _) => jacobian.times(&(node * (1.0 - node))),
        (Op::Multiply, _) if known_factor(node).is_some() => jacobian,
        (Op::Multiply, [None, _]) => jacobian.times(node.input(0)),
        (Op::Multiply, _) => jacobian.times(node.input(1)),
        _ => jacobian,
    })
}

/// The constant that a node multiplies by. Its zeros leave no entries.
fn known_factor(node: &Expr) -> Option<&algebra::Values> {
    matches!(node.op(), Op::Multiply).then(|| node.input(0).values())?
}

/// A Jacobian whose rows are sums of multiples of other Jacobians' rows.
struct Rows<'a> {
    inputs: &'a [Option<&'a Jacobian>],
    starts: Vec<u32>,
    members: Vec<u32>,
    /// For each entry, the input and the entry that it comes from.
    picks: Vec<(u32, u32)>,
    factors: Vec<f64>,
}

impl Rows<'_> {
    fn add(&mut self, which: usize, row: usize, factor: f64) {
        let Some(input) = self.inputs[which].filter(|_| factor != 0.0) else { return };
        for entry in input.starts[row]..input.starts[row + 1] {
            self.members.push(input.members[entry as usize]);
            self.picks.push((which as u32, entry));
            self.factors.push(factor);
        }
    }

    fn finish(self) -> Jacobian {
        let mut firsts = Vec::new();
        let mut parts = Vec::new();
        let mut total = 0;
        for input in self.inputs {
            firsts.push(total);
            parts.extend(input.map(|input| input.values.clone()));
            total += input.map_or(0, |input| input.members.len() as u32);
        }
        let picks = self.picks.iter().map(|&(which, entry)| firsts[which as usize] + entry);
        let values = match self.members.is_empty() {
            true => Expr::constant(Vec::new()),
            false => Expr::concat(parts).take_rows(picks.collect()) * Expr::constant(self.factors),
        };
        Jacobian { starts: self.starts, members: self.members, values }
    }
}

impl Jacobian {
    /// Each row times its own factor.
    fn times(self, factors: &Expr) -> Self {
        if self.members.is_empty() {
            return self;
        }
        let rows = self.starts.windows(2).enumerate().flat_map(|(row, ends)| (ends[0]..ends[1]).map(move |_| row));
        let factors = if factors.len() == 1 { factors.clone() } else { factors.take(rows) };
        Self { values: &self.values * factors, ..self }
    }
}
