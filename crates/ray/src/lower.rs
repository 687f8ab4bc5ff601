//! Compiles graph nodes to a ray program. Chains of linear operations become one step.

use algebra::tape::Place;
use algebra::{ByKey, Expr, Op, Values, walk};
use math::primitive::Primitive;
use math::simd::WIDTH;
use syntax::Span;

use crate::program::{Call, Input, Linear, Map, Part, Program, Slot, Step, Sum, Total, Weights};
use crate::sparse::{Address, Gather, Pick};

/// A term of the potential: `Σ weight * primitive(input) + tilt * input`.
#[derive(Clone)]
pub struct Root {
    pub primitive: Primitive,
    pub input: Expr,
    pub weight: Expr,
    pub tilt: Expr,
    pub tempered: bool,
    pub span: Span,
}

struct Lowering<'a> {
    program: Program,
    /// For each slot of the state, its coordinate.
    coordinates: &'a [u32],
    uses: ByKey<usize>,
    slots: ByKey<Slot>,
    /// The nodes whose values some derivative depends on.
    read: ByKey<()>,
}

pub fn lower(roots: &[Root], output: Option<&Expr>, coordinates: &[u32]) -> Program {
    let ends = || roots.iter().map(|root| &root.input).chain(output);
    let nodes = walk::in_order(ends(), Expr::is_continuous);
    let curved = roots.iter().filter(|root| root.primitive != Primitive::Identity).map(|root| &root.input);
    let mut read: ByKey<()> = curved.chain(output).map(|node| (node.key(), ())).collect();
    for node in nodes.iter().rev() {
        if !is_linear(node) && !is_total(node) || read.contains_key(&node.key()) {
            read.extend(node.inputs().iter().map(|input| (input.key(), ())));
        }
    }
    let mut lowering =
        Lowering { program: Program::default(), coordinates, uses: walk::uses(&nodes), slots: ByKey::default(), read };
    ends().for_each(|end| *lowering.uses.entry(end.key()).or_default() += 1);
    // Going in order keeps the recursion shallow, however long a recurrence is.
    let mut absorbed = ByKey::default();
    for node in nodes.iter().rev() {
        absorbed.extend(lowering.absorbed_by(node).into_iter().map(|input| (input.key(), ())));
    }
    for node in nodes.iter().filter(|node| {
        !absorbed.contains_key(&node.key()) && !matches!(node.op(), Op::Take(_) | Op::Concat | Op::Latent(_))
    }) {
        lowering.slot(node);
    }
    for root in roots {
        if root.input.is_continuous() {
            let into = Total::Potential { tempered: root.tempered, span: root.span };
            lowering.sum(root.primitive, &root.input, &root.weight, &root.tilt, into);
        } else {
            let total = (&root.weight * &root.input).sum();
            let place = lowering.program.frozen.add(&total);
            lowering.program.still.push((root.tempered, place));
        }
    }
    lowering.program.output = output.map(|output| lowering.slot(output));
    lowering.program
}

/// The coefficient and the rest, if a node is a continuous column times a finite one that is not.
fn as_scaled(node: &Expr) -> Option<(&Expr, &Expr)> {
    let (Op::Multiply, [coefficient, rest]) = (node.op(), node.inputs()) else { return None };
    (!coefficient.is_continuous() && !coefficient.may_be_infinite()).then_some((coefficient, rest))
}

fn is_total(node: &Expr) -> bool {
    matches!(node.op(), Op::SumRuns) && node.len() == 1
}

fn is_linear(node: &Expr) -> bool {
    let moves_rows =
        matches!(node.op(), Op::Take(_) | Op::Concat | Op::Lookup { .. } | Op::SumRuns | Op::Sparse(_) | Op::Dense(_));
    matches!(node.op(), Op::Add) || as_scaled(node).is_some() || moves_rows && !is_total(node)
}

impl Lowering<'_> {
    fn is_private(&self, node: &Expr) -> bool {
        self.uses.get(&node.key()) == Some(&1)
    }

    /// Whether a linear node's input becomes part of the same step.
    fn merges(&self, input: &Expr, len: usize) -> bool {
        input.is_continuous()
            && is_linear(input)
            && input.len() == len
            && (self.is_private(input) || len == 1 && matches!(input.op(), Op::Take(_)))
    }

    /// A total's weight, primitive and argument.
    fn summed<'a>(&self, column: &'a Expr) -> (Option<&'a Expr>, Primitive, &'a Expr) {
        let scaled = as_scaled(column).filter(|(_, rest)| self.is_private(column) && rest.len() == column.len());
        let (weight, rest) = scaled.map_or((None, column), |(weight, rest)| (Some(weight), rest));
        match rest.op() {
            Op::Apply(primitive) if self.is_private(rest) => (weight, *primitive, rest.input(0)),
            _ => (weight, Primitive::Identity, rest),
        }
    }

    /// The nodes below this one that get no slot of their own.
    fn absorbed_by<'a>(&self, node: &'a Expr) -> Vec<&'a Expr> {
        if is_total(node) {
            let argument = self.summed(node.input(0)).2;
            let chain = std::iter::successors(Some(node.input(0)), |link| link.inputs().last());
            return chain.take_while(|link| *link != argument).collect();
        }
        let row_by_row = is_linear(node) && node.op().is_row_by_row();
        node.inputs().iter().filter(|input| row_by_row && self.merges(input, node.len())).collect()
    }

    fn allocate(&mut self, line: bool, len: usize) -> Slot {
        let next = if line { &mut self.program.line_cells } else { &mut self.program.curve_cells };
        let slot = Slot { line, cell: *next, len };
        *next += slot.cells();
        slot
    }

    fn partials(&mut self, cells: usize) -> usize {
        self.program.partial_cells += cells;
        self.program.partial_cells - cells
    }

    fn charge(&mut self, cells: usize, each: f64) {
        self.program.cost += 10.0 + cells as f64 * each;
    }

    /// Reads `offset + scale * leaf` straight from the coordinates.
    fn input(&mut self, slots: &[u32], scale: &Values, offset: &Values) -> Slot {
        let slot = self.allocate(true, slots.len());
        for block in 0..slot.cells() {
            let rows: [usize; WIDTH] = std::array::from_fn(|lane| (block * WIDTH + lane).min(slots.len() - 1));
            let coordinates = match rows.map(|row| self.coordinates[slots[row] as usize]) {
                all @ [first, ..] if all == [first; WIDTH] => Pick::Row(first),
                all @ [first, ..] if all == [first, first + 1, first + 2, first + 3] => Pick::Cell(first),
                all => Pick::Rows(all),
            };
            let (scale, offset) = (rows.map(|row| scale.at(row)), rows.map(|row| offset.at(row)));
            self.program.inputs.push(Input { cell: slot.cell + block, coordinates, scale, offset });
        }
        self.program.cost += 3.0 * slot.cells() as f64;
        slot
    }

    fn slot(&mut self, node: &Expr) -> Slot {
        if let Some(&slot) = self.slots.get(&node.key()) {
            return slot;
        }
        let slot = match node.op() {
            _ if is_linear(node) || !node.is_continuous() => self.linear(node),
            Op::Latent(slots) => self.input(slots, &Values::new(vec![1.0]), &Values::new(vec![0.0])),
            Op::SumRuns => {
                let (weight, primitive, argument) = self.summed(node.input(0));
                self.slot(argument);
                let out = self.allocate(false, 1);
                self.sum(primitive, argument, weight.unwrap_or(&1.0.into()), &0.0.into(), Total::Cell(out));
                out
            }
            Op::Routine(routine, _) => {
                let input = self.slot(node.input(0));
                let out = self.allocate(false, node.len());
                self.program.curves.push(Step::Call(Call {
                    routine: routine.clone(),
                    input,
                    out,
                    number: self.program.calls,
                }));
                self.program.calls += 1;
                self.program.cost += routine.cost();
                out
            }
            op => {
                let (a, b) = (self.slot(node.input(0)), self.slot(node.input(node.inputs().len() - 1)));
                let out = self.allocate(false, node.len());
                let read = self.read.contains_key(&node.key());
                let careful = node.inputs().iter().any(Expr::may_be_infinite);
                let (step, each) = match *op {
                    Op::Apply(primitive) => (
                        Step::Apply { read, careful, primitive, input: a, out, partials: self.partials(out.cells()) },
                        work(primitive),
                    ),
                    Op::Blend(blend) => {
                        (Step::Blend { read, blend, a, b, out, partials: self.partials(2 * out.cells()) }, 30.0)
                    }
                    Op::Multiply => (Step::Multiply { careful: careful || node.may_be_zero(), a, b, out }, 3.0),
                    _ => unreachable!("comparisons are held still before a density is lowered"),
                };
                self.charge(out.cells(), each);
                self.program.curves.push(step);
                out
            }
        };
        self.slots.insert(node.key(), slot);
        slot
    }

    fn sum(&mut self, primitive: Primitive, input: &Expr, weight: &Expr, tilt: &Expr, into: Total) {
        let careful = input.may_be_infinite();
        let input = self.slot(input);
        let weights = match weight.uniform() {
            Some(weight) if weight != 0.0 && tilt.is(0.0) => Weights::Even(weight),
            _ => Weights::Rows { weight: self.program.frozen.add(weight), tilt: self.program.frozen.add(tilt) },
        };
        if input.line && !careful && matches!(primitive, Primitive::Identity | Primitive::Square) {
            if let Total::Cell(out) = into {
                self.program.curves.push(Step::Parabola { which: self.program.parabolas.len(), out });
            }
            self.charge(input.cells(), 1.0);
            self.program.parabolas.push(Sum { primitive, input, careful, weights, partials: 0, into });
        } else {
            let partials = self.partials(input.cells());
            self.charge(input.cells(), work(primitive));
            self.program.curves.push(Step::Sum(Sum { primitive, input, careful, weights, partials, into }));
        }
    }

    /// A linear node as an offset, and the nodes below it with their coefficients. Each comes with whether its own
    /// operation is part of this step.
    fn flatten<'a>(&self, node: &'a Expr) -> (Expr, Vec<(&'a Expr, Expr, bool)>) {
        let len = node.len();
        let mut offset = Expr::from(0.0);
        let mut terms = Vec::new();
        let mut pending = vec![(node, Expr::from(1.0), true)];
        while let Some((node, coefficient, opens)) = pending.pop() {
            match node.op() {
                _ if !node.is_continuous() => offset = offset + coefficient * node,
                Op::Add if opens => pending
                    .extend(node.inputs().iter().map(|input| (input, coefficient.clone(), self.merges(input, len)))),
                Op::Multiply if opens => {
                    pending.push((node.input(1), coefficient * node.input(0), self.merges(node.input(1), len)))
                }
                _ => terms.push((node, coefficient.shrunk(), opens)),
            }
        }
        (offset.shrunk(), terms)
    }

    fn linear(&mut self, node: &Expr) -> Slot {
        let len = node.len();
        let (offset, terms) = self.flatten(node);
        if let ([(leaf, scale, _)], Some(offset)) = (&terms[..], offset.values())
            && let (Op::Latent(slots), Some(scale), true) = (leaf.op(), scale.values(), leaf.len() == len)
        {
            return self.input(slots, scale, offset);
        }
        let part = |(node, coefficient, opens): (&Expr, Expr, bool)| {
            let map = match node.op() {
                _ if !opens => Map::Same(self.slot(node)),
                Op::Lookup { .. } => {
                    Map::Lookup { table: self.slot(node.input(0)), addresses: self.program.frozen.add(node.input(1)) }
                }
                Op::Dense(matrix) => Map::Dense { matrix: matrix.clone(), vector: self.slot(node.input(0)) },
                _ if node.shrunk().len() < len => Map::Same(self.slot(node.input(0))),
                _ => Map::Gather(self.gather(node)),
            };
            Part { coefficient: (!coefficient.is(1.0)).then(|| self.program.frozen.add(&coefficient)), map }
        };
        let (lines, mut curves): (Vec<_>, Vec<_>) = terms.into_iter().map(part).partition(|part| match &part.map {
            Map::Same(slot) | Map::Lookup { table: slot, .. } | Map::Dense { vector: slot, .. } => slot.line,
            Map::Gather(gather) => gather.reads_only_lines(),
        });
        let offset = (!offset.is(0.0) || lines.len() + curves.len() == 0).then(|| self.program.frozen.add(&offset));
        if curves.is_empty() {
            return self.push_linear(offset, lines, true, len);
        }
        if lines.len() > 1 || lines.iter().any(|part| !matches!(part.map, Map::Same(_))) {
            curves.push(Part { coefficient: None, map: Map::Same(self.push_linear(offset, lines, true, len)) });
            return self.push_linear(None, curves, false, len);
        }
        curves.extend(lines);
        self.push_linear(offset, curves, false, len)
    }

    fn push_linear(&mut self, offset: Option<Place>, mut parts: Vec<Part>, line: bool, len: usize) -> Slot {
        parts.sort_by_key(|part| !matches!(part.map, Map::Dense { .. }));
        let out = self.allocate(line, len);
        let each = parts.iter().map(|part| match &part.map {
            Map::Same(_) => 1.5,
            Map::Gather(gather) if gather.reads_only_lines() => 3.0 * gather.len() as f64 / out.cells() as f64,
            Map::Gather(gather) => 8.0 * gather.len() as f64 / out.cells() as f64,
            Map::Lookup { .. } => 5.0,
            Map::Dense { matrix, .. } => 0.5 * matrix.columns as f64,
        });
        self.charge(out.cells(), each.sum());
        let linear = Linear { offset, parts, out };
        if line {
            self.program.lines.push(linear)
        } else {
            self.program.curves.push(Step::Linear(linear))
        }
        out
    }

    fn gather(&mut self, node: &Expr) -> Gather {
        let width = node.input(0).len() / node.len();
        let joined = if let Op::Concat = node.op() { node.inputs() } else { &[] };
        let parts: Vec<_> = joined.iter().flat_map(|part| (0..part.len()).map(move |row| (part, row))).collect();
        let mut address = |column: &Expr, row: usize| {
            let (source, row) = column.origin_of(row);
            let slot = self.slot(source);
            Address { line: slot.line, row: slot.cell * WIDTH + row }
        };
        let input = node.input(0);
        let rows = (0..node.len()).map(|row| match node.op() {
            Op::Take(rows) => vec![(address(input, rows[row] as usize), 1.0)],
            Op::Concat => vec![(address(parts[row].0, parts[row].1), 1.0)],
            Op::Sparse(matrix) => matrix.row(row).map(|(column, value)| (address(input, column), value)).collect(),
            _ => (row * width..(row + 1) * width).map(|at| (address(input, at), 1.0)).collect(),
        });
        Gather::new(&rows.collect::<Vec<_>>())
    }
}

/// Very roughly, nanoseconds for one block.
fn work(primitive: Primitive) -> f64 {
    use Primitive::*;
    match primitive {
        Identity | Square | Abs => 2.0,
        Log | Log1p | Log1pSquare | Sqrt | Reciprocal => 5.0,
        Exp | ExpM1 | Sigmoid | Softplus | Tanh | Log1mExp => 12.0,
        LogInvCloglog | LogNormalCdf | NormalLogOdds => 30.0,
        Power(_) | Sin | Cos | LogGamma | StirlingError | NormalCdf | CauchyCdf | Atan | Asinh | Floor => 80.0,
        NormalQuantile | LogBesselI0 => 800.0,
    }
}
