//! Compiles a graph to the immutable programs that all chains share.

use std::sync::{Arc, OnceLock};

use algebra::rows::merge_equal_rows;
use algebra::{ByKey, Expr, Op, walk};
use graph::{Graph, Role, Term};
use interface::symmetry::Symmetries;
use math::blend::Blend;
use math::primitive::Primitive;
use ray::{Program, Root, lower};
use routines::recurrence::{Reach, roll_up};
use structure::{Structure, Terms};
use syntax::{ModelError, Span};

use crate::collapse::collapse;
use crate::fuse::fuse;
use crate::layout::Layout;
use crate::path::Path;
use crate::sides::Sides;
use crate::sites::{JointPlan, SitePlan};
use crate::summand::{Summand, Weights, split};

/// Recurrences run as loops if that leaves at most this share of the work.
const WORTH_LOOPING: f64 = 0.7;

/// How a term of the potential is evaluated and bounded.
pub struct Plate {
    pub span: Span,
    pub rows: usize,
    pub method: &'static str,
}

pub struct Target {
    pub layout: Arc<Layout>,
    pub(super) roots: Vec<Root>,
    /// For a ray. It is empty if there are no bounds.
    pub(super) program: Arc<Program>,
    /// Its output has the rows of the walls, and then the margins of the sides.
    pub(super) walls: Option<Arc<Program>>,
    pub(super) wall_rows: usize,
    /// For a single point, where a ray has no bounds or costs more. Its output has the rows of the walls.
    pub(super) point: Option<Arc<Program>>,
    pub(super) sides: Arc<Sides>,
    /// What the first routine in the density is, and its place. With one there are no bounds.
    pub routine: Option<(&'static str, Span)>,
    pub(super) sites: Arc<SitePlan>,
    wall_plates: Vec<(Span, usize)>,
    /// What its structure is found from, when that is first asked for.
    sources: Option<Sources>,
    structure: OnceLock<Option<Arc<Structure>>>,
    joint: OnceLock<Option<JointPlan>>,
    pub symmetries: Option<Arc<dyn Symmetries>>,
}

struct Sources {
    graph: Arc<Graph>,
    columns: Vec<Expr>,
    summands: Vec<Summand>,
    barriers: Vec<Summand>,
}

impl Target {
    pub fn new(graph: &Arc<Graph>, layout: Arc<Layout>, path: &Path) -> Result<Self, ModelError> {
        let tempers = |term: &Term| path.tempers(graph, term.role);
        let mut terms = fuse(graph, &graph.terms, |term| usize::from(tempers(term)));
        for term in terms.iter_mut().filter(|term| term.role == Role::Likelihood) {
            term.column = merge_equal_rows(&term.column).unwrap_or_else(|| term.column.clone());
        }
        let summands = terms.iter().map(|term| Summand::new(term.column.clone(), -1.0, tempers(term), term.span));
        let summands = summands.chain(path.extra_summands(graph, &layout)).collect();
        let (target, summands, barriers) = Self::assemble(graph, layout, summands, true)?;
        let columns = terms.into_iter().map(|term| term.column).collect();
        let sources = target.is_smooth().then(|| Sources { graph: graph.clone(), columns, summands, barriers });
        Ok(Self { sources, ..target })
    }

    /// The same potential with every row read as it is written, to test the faster forms against.
    #[cfg(test)]
    pub fn plain(graph: &Graph, layout: Arc<Layout>) -> Result<Self, ModelError> {
        let summands = graph.terms.iter().map(|term| Summand::new(term.column.clone(), -1.0, false, term.span));
        Self::assemble(graph, layout, summands.collect(), false).map(|(target, ..)| target)
    }

    /// Also gives the summands that a sweep reads, and the walls as infinite energies.
    fn assemble(
        graph: &Graph,
        layout: Arc<Layout>,
        mut summands: Vec<Summand>,
        regroup: bool,
    ) -> Result<(Self, Vec<Summand>, Vec<Summand>), ModelError> {
        let mut walls: Vec<_> =
            fuse(graph, &graph.walls, |_| 0).into_iter().map(|wall| (nearest(&wall.column), wall.span)).collect();
        let barriers: Vec<_> = walls
            .iter()
            .map(|(margin, span)| Summand::new(Expr::from(0.0).at_most(margin).log(), -1.0, false, *span))
            .collect();
        let with_steps = summands.clone();
        let mut columns: Vec<_> = summands
            .iter_mut()
            .map(|summand| &mut summand.body)
            .chain(walls.iter_mut().map(|wall| &mut wall.0))
            .collect();
        let sides = Sides::hold(&mut columns, graph.slots.len());
        if regroup {
            summands = split(summands, Weights::Constant);
            summands = summands.into_iter().map(|summand| collapse(&summand).unwrap_or(summand)).collect();
        }
        // A site's value may change a side, so a sweep works the steps out.
        let swept = if sides.is_empty() { summands.clone() } else { with_steps };
        let sites = Arc::new(SitePlan::new(graph, &layout, swept.iter().chain(&barriers).cloned())?);
        let is_discrete = !layout.sites.is_empty() || !sides.is_empty();
        let roots = roots(if regroup && is_discrete { split(summands, Weights::Discrete) } else { summands });

        let of_walls = Expr::concat(walls.iter().map(|wall| wall.0.clone()).collect());
        let margins = Expr::concat([vec![of_walls.clone()], sides.margins.clone()].concat());
        let routine = first_routine(roots.iter().map(|root| &root.input).chain([&margins]));
        let has_bounds = routine.is_none();
        let program = lower(if has_bounds { &roots } else { &[] }, None, &layout.position_of);
        let is_needed = |point: &Program| !has_bounds || point.cost < WORTH_LOOPING * program.cost;
        let point = point_program(&roots, &of_walls, &layout, has_bounds).filter(is_needed);
        let target = Self {
            program: Arc::new(program),
            walls: (has_bounds && !margins.is_empty())
                .then(|| Arc::new(lower(&[], Some(&margins), &layout.position_of))),
            wall_rows: of_walls.len(),
            point: point.map(Arc::new),
            sides: Arc::new(sides),
            routine,
            wall_plates: walls.iter().map(|(margin, span)| (*span, margin.len())).collect(),
            layout,
            roots,
            sites,
            sources: None,
            structure: OnceLock::new(),
            joint: OnceLock::new(),
            symmetries: None,
        };
        Ok((target, swept, barriers))
    }

    /// Whether it has bounds, and no jump.
    pub fn is_smooth(&self) -> bool {
        self.routine.is_none() && self.sides.is_empty()
    }

    /// The rows of comparisons and roundings at which the density jumps.
    pub fn steps(&self) -> usize {
        self.sides.slots - self.layout.position_of.len()
    }

    pub fn structure(&self) -> Option<&Arc<Structure>> {
        let find = || {
            let Sources { graph, columns, summands, barriers } = self.sources.as_ref()?;
            let with_walls = |terms: Vec<Root>| [terms, roots(barriers.clone())].concat();
            let terms = Terms {
                graph,
                position_of: &self.layout.position_of,
                columns,
                roots: &with_walls(self.roots.clone()),
                swept_roots: &with_walls(roots(summands.clone())),
            };
            Structure::new(&terms).map(Arc::new)
        };
        self.structure.get_or_init(find).as_ref()
    }

    pub(super) fn joint(&self) -> Option<&JointPlan> {
        self.joint.get_or_init(|| self.sources.as_ref()?.graph.forests().map(JointPlan::new)).as_ref()
    }

    /// Whether its sites are linked, if they can all be drawn at once.
    pub fn has_linked_sites(&self) -> Option<bool> {
        Some(self.joint()?.draw.has_links)
    }

    /// Its graph with the sites summed out, if they can be, and some coordinate is left.
    pub fn summed_graph(&self) -> Option<Graph> {
        (!self.layout.coordinates.is_empty()).then_some(())?;
        self.sources.as_ref()?.graph.summed(&self.joint()?.forests)
    }

    /// For a graph whose laws no longer say what its terms are.
    #[must_use]
    pub fn without_structure(self) -> Self {
        Self { sources: None, ..self }
    }

    /// This target with other terms for its ray.
    pub(super) fn with_roots(&self, roots: Vec<Root>) -> Self {
        Self {
            layout: self.layout.clone(),
            program: Arc::new(lower(&roots, None, &self.layout.position_of)),
            roots,
            walls: self.walls.clone(),
            wall_rows: self.wall_rows,
            point: None,
            sides: self.sides.clone(),
            routine: self.routine,
            sites: self.sites.clone(),
            wall_plates: self.wall_plates.clone(),
            sources: None,
            structure: OnceLock::new(),
            joint: OnceLock::new(),
            symmetries: None,
        }
    }

    pub fn plates(&self) -> Vec<Plate> {
        let plate = |root: &Root| {
            let nodes = walk::in_order([&root.input], Expr::is_continuous);
            let kinked = |op: &Op| matches!(op, Op::Apply(Primitive::Abs) | Op::Blend(Blend::Max));
            let curved = |node: &&Expr| match node.op() {
                Op::Multiply => node.input(0).is_continuous(),
                op => matches!(op, Op::Apply(_) | Op::Blend(_)),
            };
            let method = match root.primitive {
                _ if self.routine.is_some() => "no bound: evaluated at each step",
                _ if root.primitive == Primitive::Abs || nodes.iter().any(|node| kinked(node.op())) => {
                    "interval bound on the slope across kinks"
                }
                Primitive::Identity | Primitive::Square if !nodes.iter().any(curved) => {
                    "exact: quadratic along the ray"
                }
                _ => "Taylor bound with an interval remainder",
            };
            Plate { span: root.span, rows: nodes.iter().map(|node| node.len()).max().unwrap_or(0), method }
        };
        let walls =
            self.wall_plates.iter().map(|&(span, rows)| Plate { span, rows, method: "wall, met at its exact time" });
        self.roots.iter().filter(|root| root.input.is_continuous()).take(1000).map(plate).chain(walls).collect()
    }

    /// For each class of discrete sites that are updated at once: how many, and how.
    pub fn site_classes(&self) -> Vec<(usize, &'static str)> {
        self.sites.describe()
    }
}

fn first_routine<'a>(columns: impl Iterator<Item = &'a Expr>) -> Option<(&'static str, Span)> {
    let nodes = walk::in_order(columns, |node| node.is_opaque() && node.is_continuous());
    nodes
        .into_iter()
        .find_map(|node| if let Op::Routine(routine, span) = node.op() { Some((routine.title(), *span)) } else { None })
}

/// With its recurrences as loops. `None` if it has none, and the ray's program will do.
fn point_program(roots: &[Root], margins: &Expr, layout: &Layout, has_bounds: bool) -> Option<Program> {
    let compile = |reach: Option<Reach>| {
        let (mut roots, mut margins) = (roots.to_vec(), margins.clone());
        let mut columns: Vec<_> = roots.iter_mut().map(|root| &mut root.input).chain([&mut margins]).collect();
        let is_wanted = reach.map_or(!has_bounds, |reach| roll_up(&mut columns, reach));
        is_wanted.then(|| lower(&roots, Some(&margins).filter(|margins| !margins.is_empty()), &layout.position_of))
    };
    let programs = [None, Some(Reach::ShortNodes), Some(Reach::Histories)].into_iter().filter_map(compile);
    programs.min_by(|a, b| a.cost.total_cmp(&b.cost))
}

/// The rows of a margin that can be met: one of each that is repeated, and the least of those that differ only by
/// a constant.
fn nearest(margin: &Expr) -> Expr {
    match (margin.op(), margin.inputs()) {
        (Op::Add, [offsets, shared]) if offsets.is_constant() && shared.len() == 1 => shared + offsets.range().low,
        (Op::Take(_) | Op::Concat, _) => {
            let mut seen = rustc_hash::FxHashSet::default();
            let can_be_met = |&row: &usize| {
                let (source, row) = margin.origin_of(row);
                !source.is_nonnegative() && seen.insert((source.key(), row))
            };
            let rows: Vec<_> = (0..margin.len()).filter(can_be_met).collect();
            if rows.is_empty() { margin.row(0) } else { margin.take(rows) }
        }
        _ => margin.shrunk(),
    }
}

/// Gathers the summands under each scale, and joins a function of a column with a multiple of the same column.
fn roots(summands: Vec<Summand>) -> Vec<Root> {
    let plain = |summand: &Summand, input: Expr, weight: Expr| Root {
        primitive: Primitive::Identity,
        input,
        weight,
        tilt: 0.0.into(),
        tempered: summand.tempered,
        span: summand.span,
    };
    let mut roots = Vec::new();
    let mut scaled = Vec::<(&Summand, &Expr, Expr)>::new();
    let mut place_of = rustc_hash::FxHashMap::default();
    for summand in &summands {
        let Some(scale) = &summand.scale else {
            roots.push(plain(summand, summand.body.clone(), summand.weight.clone()));
            continue;
        };
        let total = (&summand.weight * &summand.body).sum();
        match *place_of.entry((scale.key(), summand.tempered)).or_insert(scaled.len()) {
            place if place < scaled.len() => scaled[place].2 = &scaled[place].2 + total,
            _ => scaled.push((summand, scale, total)),
        }
    }
    roots.extend(scaled.into_iter().map(|(summand, scale, total)| plain(summand, scale * total, 1.0.into())));
    let inputs: Vec<_> = roots.iter().map(|root| root.input.clone()).collect();
    let uses = walk::uses(&walk::in_order(&inputs, Expr::is_continuous));
    let mut curved: [ByKey<usize>; 2] = Default::default();
    for (number, root) in roots.iter_mut().enumerate() {
        if let (Op::Apply(primitive), true) =
            (root.input.op(), root.input.is_continuous() && !uses.contains_key(&root.input.key()))
        {
            (root.primitive, root.input) = (*primitive, root.input.input(0).clone());
            curved[usize::from(root.tempered)].insert(root.input.key(), number);
        }
    }
    for number in 0..roots.len() {
        let root = &roots[number];
        if let (Primitive::Identity, Some(&host)) =
            (root.primitive, curved[usize::from(root.tempered)].get(&root.input.key()))
        {
            roots[host].tilt = &roots[host].tilt + &root.weight;
            roots[number].weight = 0.0.into();
        }
    }
    roots.retain(|root| !root.weight.is(0.0));
    roots
}
