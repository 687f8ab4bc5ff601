//! Colours the sites into classes, and lists what each class must compute.

use std::collections::BTreeMap;
use std::ops::Range;

use algebra::dependence::{Dependence, MAX_MEMBERS, colour};
use algebra::tape::{Place, Tape};
use algebra::{Expr, Values, walk};
use graph::Graph;
use interface::SiteClass;
use math::places::Places;
use syntax::ModelError;

use super::cuts::cuts;
use crate::layout::Layout;
use crate::summand::Summand;

/// Supports up to this wide are always tried in full, and wider ones if that is no more than this much work.
const NARROW: f64 = 24.0;
const AFFORDABLE: f64 = 20_000.0;
/// The most entries in the table of a class whose values all come from one pass.
const MAX_TABLE: f64 = 4e6;

#[derive(Default)]
pub struct SitePlan {
    pub(super) tape: Tape,
    /// The steps that depend on no site.
    pub(super) prologue: Vec<usize>,
    pub classes: Vec<SiteClass>,
    pub(super) work: Vec<ClassWork>,
    /// Of one sweep.
    pub cost: f64,
}

pub(super) struct ClassWork {
    pub slots: Places,
    /// The members that have fewer values than the widest.
    pub narrower: Vec<usize>,
    /// Terms that must be evaluated for each value.
    pub general: Terms,
    /// Terms whose every row has a cut.
    pub stepped: Terms,
}

#[derive(Default)]
pub(super) struct Terms {
    pub steps: Vec<usize>,
    pub readers: Vec<Reader>,
}

/// Adds the rows of one summand to the energies of the sites that they depend on.
pub(super) struct Reader {
    pub expr: Expr,
    pub body: Place,
    pub weight: Values,
    pub scale: Option<Place>,
    pub tempered: bool,
    pub owners: Owners,
    /// For a stepped term, each row with the last entry of the table at which its first value counts; and each
    /// with the first entry at which its second does.
    pub edges: [Vec<Edges>; 2],
}

/// Consecutive rows, whose entries are consecutive too.
pub(super) struct Edges {
    pub rows: Range<usize>,
    pub entry: usize,
}

/// Which member of the class each row belongs to.
pub(super) enum Owners {
    /// Row `r` to member `r`.
    Aligned,
    All(usize),
    Rows(Vec<(u32, u32)>),
}

impl Owners {
    /// Reports each of so many rows that has a member of the class, with it.
    #[inline]
    pub fn for_each(&self, rows: usize, mut report: impl FnMut(usize, usize)) {
        match self {
            Self::Aligned => (0..rows).for_each(|row| report(row, row)),
            Self::All(member) => (0..rows).for_each(|row| report(row, *member)),
            Self::Rows(rows) => rows.iter().for_each(|&(row, member)| report(row as usize, member as usize)),
        }
    }
}

fn edges(cuts: &[Option<f64>], owners: &Owners, low: &[f64], width: f64) -> [Vec<Edges>; 2] {
    let mut edges: [Vec<Edges>; 2] = Default::default();
    owners.for_each(cuts.len(), |row, member| {
        let step = cuts[row].unwrap_or(f64::INFINITY) - low[member];
        for (edges, (step, counts)) in edges.iter_mut().zip([(step, step >= 0.0), (step + 1.0, step + 1.0 < width)]) {
            let entry = step.clamp(0.0, width - 1.0) as usize * low.len() + member;
            match edges.last_mut() {
                _ if !counts => {}
                Some(run) if (run.rows.end, run.entry + run.rows.len()) == (row, entry) => run.rows.end += 1,
                _ => edges.push(Edges { rows: row..row + 1, entry }),
            }
        }
    });
    edges
}

impl SitePlan {
    pub fn new(graph: &Graph, layout: &Layout, summands: impl Iterator<Item = Summand>) -> Result<Self, ModelError> {
        let mut summands: Vec<_> = summands.filter(|summand| summand.body.dependence().discrete).collect();
        let nodes = walk::in_order(summands.iter().map(|summand| &summand.body), |node| node.dependence().discrete);
        let dependence = Dependence::new(&nodes, &|slot| Some(layout.position_of[slot as usize])).ok_or_else(|| {
            ModelError::general(format!(
                "the terms depend on the discrete variables in more than the limit of {MAX_MEMBERS} ways"
            ))
        })?;
        // A column may be picked from one that has sites, and have none itself.
        summands.retain(|summand| dependence.of(&summand.body).iter().any(|&set| set != 0));
        let colours = colour(layout.sites.len(), summands.iter().map(|summand| &summand.body), &dependence);
        let mut members = vec![Vec::new(); colours.iter().max().map_or(0, |last| last + 1)];
        let mut member_of = Vec::new();
        for (site, &colour) in colours.iter().enumerate() {
            member_of.push(members[colour].len() as u32);
            members[colour].push(site);
        }
        let mut terms: Vec<Vec<(&Summand, Owners)>> = members.iter().map(|_| Vec::new()).collect();
        for summand in &summands {
            let sets = dependence.of(&summand.body);
            let mut owners = BTreeMap::<_, Vec<_>>::new();
            for (row, &set) in sets.iter().enumerate() {
                for &site in dependence.sites(set) {
                    owners.entry(colours[site as usize]).or_default().push((row as u32, member_of[site as usize]));
                }
            }
            for (colour, rows) in owners {
                let aligned = rows.len() == sets.len() && rows.iter().all(|(row, member)| row == member);
                let owners = match () {
                    () if sets.len() == 1 => Owners::All(rows[0].1 as usize),
                    () if aligned => Owners::Aligned,
                    () => Owners::Rows(rows),
                };
                terms[colour].push((summand, owners));
            }
        }
        let mut plan = Self::default();
        for (colour, (sites, terms)) in members.into_iter().zip(terms).enumerate() {
            let varied = |slot: usize| colours[layout.position_of[slot] as usize] == colour;
            let slots = sites.iter().map(|&site| layout.sites[site]).collect();
            plan.add_class(graph, sites, slots, terms, &varied);
        }
        let roots = summands.iter().flat_map(|summand| summand.scale.iter().chain([&summand.body]));
        let still =
            walk::in_order(roots, |node| !node.is_constant()).into_iter().filter(|node| !node.dependence().discrete);
        plan.prologue = still.map(|node| plan.tape.step(node)).collect();
        plan.cost += plan.cost_of(&plan.prologue);
        Ok(plan)
    }

    fn cost_of(&self, steps: &[usize]) -> f64 {
        steps.iter().map(|&step| 2.0 * self.tape.cost(step) as f64).sum()
    }

    fn add_class(
        &mut self,
        graph: &Graph,
        sites: Vec<usize>,
        slots: Vec<usize>,
        terms: Vec<(&Summand, Owners)>,
        varied: &impl Fn(usize) -> bool,
    ) {
        let (low, high): (Vec<_>, Vec<_>) =
            slots.iter().map(|&slot| (graph.slots[slot].low, graph.slots[slot].high)).unzip();
        let width = low.iter().zip(&high).map(|(low, high)| high - low + 1.0).fold(1.0, f64::max);
        let tabulable = width * sites.len() as f64 <= MAX_TABLE;
        let mut kinds: [(Vec<&Expr>, Vec<Reader>); 2] = Default::default();
        for (summand, owners) in terms {
            let cuts = (width > 4.0 && tabulable).then(|| cuts(&summand.body, varied)).flatten();
            let (bodies, readers) = &mut kinds[usize::from(cuts.is_some())];
            bodies.push(&summand.body);
            readers.push(Reader {
                expr: summand.body.clone(),
                body: self.tape.add(&summand.body),
                weight: summand.weight.values().expect("the weights for a sweep are constant").clone(),
                scale: summand.scale.as_ref().map(|scale| self.tape.add(scale)),
                tempered: summand.tempered,
                edges: cuts.map(|cuts| edges(&cuts, &owners, &low, width)).unwrap_or_default(),
                owners,
            });
        }
        let [general, stepped] = kinds.map(|(bodies, readers)| {
            let nodes = walk::in_order(bodies, |node| node.dependence().discrete);
            Terms { steps: nodes.into_iter().map(|node| self.tape.step(node)).collect(), readers }
        });
        let each = self.cost_of(&general.steps) + 4.0 * sites.len() as f64;
        let twice = self.cost_of(&stepped.steps);
        let enumerated = width <= NARROW || tabulable && width * each <= AFFORDABLE.max(4.0 * twice);
        self.cost += 50.0 + if enumerated { width * each + 2.0 * twice } else { 4.0 * (each + twice) };
        let narrower = (0..sites.len()).filter(|&member| high[member] - low[member] + 1.0 < width).collect();
        self.classes.push(SiteClass { sites: sites.into(), low, high, width: enumerated.then_some(width as usize) });
        self.work.push(ClassWork { slots: slots.into(), narrower, general, stepped });
    }

    pub fn slots(&self, class: usize) -> &Places {
        &self.work[class].slots
    }

    pub fn describe(&self) -> Vec<(usize, &'static str)> {
        let method = |class: &SiteClass, work: &ClassWork| match class.width {
            None => "Metropolis steps",
            Some(_) if work.stepped.readers.is_empty() => "Gibbs, one pass for each value",
            Some(_) => "Gibbs, all values in one pass",
        };
        self.classes.iter().zip(&self.work).map(|(class, work)| (class.sites.len(), method(class, work))).collect()
    }
}
