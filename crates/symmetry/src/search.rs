//! Looks for the sets of parts that make a symmetry. A few rows of the likelihood rule out nearly all of them, and
//! the whole density proves the rest.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use algebra::{Expr, walk};
use graph::{Graph, Role, Term};

use crate::field::Residue;
use crate::fingerprint::{Reading, Selection, whole};
use crate::group::{Group, Symmetry};
use crate::parts::{Action, Array, Entries, MOST_COMPONENTS, Part, arrays};
use crate::value::{MOST_CASES, Value};

/// The rows of each statement of the likelihood that screen the candidates.
const SCREENING_ROWS: usize = 8;
/// Screening may evaluate this many rows in all, or as many as so many screenings have if that is more.
const SCREENING_WORK: usize = 200_000;
const FEWEST_SCREENINGS: usize = 100;
/// The same for proofs.
const PROVING_WORK: usize = 1_000_000;
const FEWEST_PROOFS: usize = 40;
/// A change of sign has at most so many arrays that the likelihood reads.
const MOST_NEGATED: usize = 4;
/// Factors along a longer dimension do not change sign one by one.
const MOST_FACTORS: usize = 20;

/// The generic point, and some rows of the graph at it.
struct Witness<'a> {
    reading: Reading<'a>,
    residues: Vec<Vec<Residue>>,
    evaluations_left: usize,
}

struct Search<'a> {
    graph: &'a Graph,
    entries: &'a Entries,
    arrays: Vec<Array<'a>>,
    point: Vec<Value>,
    screen: Witness<'a>,
    /// The terms and then the walls, once a candidate has passed the screen.
    density: Option<Witness<'a>>,
    /// A row of the input of some waves and mixtures, if there are any.
    rugged: Option<Witness<'a>>,
    found: Vec<Symmetry>,
}

/// `None` if no symmetry can be proved.
pub fn prove(graph: &Graph) -> Option<Group> {
    let rows = screening_rows(graph);
    (!rows.is_empty()).then_some(())?;
    let entries = Entries::new(graph);
    let point = generic_point(graph, &entries);
    let screen = Witness::new(rows, &entries, &point, (SCREENING_WORK, FEWEST_SCREENINGS));
    let inputs = graph.waves_and_mixtures().into_iter().take(SCREENING_ROWS).flat_map(Expr::inputs);
    let inputs: Vec<_> = inputs.map(|input| (input, vec![input.len() as u32 / 2])).collect();
    let rugged = (!inputs.is_empty()).then(|| Witness::new(inputs, &entries, &point, (0, 0)));
    let arrays = arrays(graph, &entries);
    let mut search =
        Search { graph, entries: &entries, arrays, point, screen, density: None, rugged, found: Vec::new() };
    search.find_orders();
    search.find_signs();
    let symmetries = search.found;
    (!symmetries.is_empty()).then_some(Group { entries, symmetries })
}

/// For each record of the graph, whether a symmetry changes it. Those that are simulated afterwards do not count.
pub fn changed_records(graph: &Graph, group: &Group) -> Vec<bool> {
    let entries = &group.entries;
    let point = generic_point(graph, entries);
    let is_changed = |record: &graph::Record| {
        if walk::slots([&record.value]).into_iter().any(|slot| entries.of_slot[slot].is_none()) {
            return false;
        }
        let witness = Witness::new(vec![whole(&record.value)], entries, &point, (0, 0));
        group.symmetries.iter().any(|symmetry| {
            let differs = |order: &Vec<usize>| {
                evaluate(&witness.reading, entries, &moved(symmetry, order, entries, &point)) != witness.residues
            };
            symmetry.generators().iter().any(differs)
        })
    };
    graph.records.iter().map(is_changed).collect()
}

fn screening_rows(graph: &Graph) -> Vec<Selection<'_>> {
    let mut statements: BTreeMap<usize, Vec<&Term>> = BTreeMap::new();
    for term in graph.terms.iter().filter(|term| term.role == Role::Likelihood && !term.column.is_constant()) {
        statements.entry(term.span.range().start).or_default().push(term);
    }
    let mut selections = Vec::new();
    for terms in statements.values() {
        let chosen: Vec<_> = terms.iter().step_by(terms.len().div_ceil(SCREENING_ROWS)).collect();
        for term in &chosen {
            let len = term.column.len();
            let stride = len.div_ceil(SCREENING_ROWS / chosen.len());
            selections.push((&term.column, (0..len as u32).step_by(stride).collect()));
        }
    }
    selections
}

fn generic_point(graph: &Graph, entries: &Entries) -> Vec<Value> {
    let site = |(number, &slot): (usize, &usize)| {
        let range = graph.slots[slot];
        let width = range.high - range.low + 1.0;
        let number = entries.coordinates + number;
        if width <= MOST_CASES as f64 {
            Value::site(number, range.low, width as usize)
        } else {
            Value::variable(number)
        }
    };
    let coordinates = (0..entries.coordinates).map(Value::variable);
    let zeros = entries.simplexes.iter().map(|_| Value::Number(0.0));
    coordinates.chain(zeros).chain(entries.site_slots.iter().enumerate().map(site)).collect()
}

fn moved(symmetry: &Symmetry, order: &[usize], entries: &Entries, point: &[Value]) -> Vec<Value> {
    let mut point = point.to_vec();
    symmetry.apply(order, &mut point);
    entries.normalise(&mut point);
    point
}

fn evaluate(reading: &Reading, entries: &Entries, point: &[Value]) -> Vec<Vec<Residue>> {
    let unsampled = |slot: u32| Value::variable(point.len() + slot as usize);
    reading.evaluate(&|slot| {
        entries.of_slot[slot as usize].map_or_else(|| unsampled(slot), |entry| point[entry as usize].clone())
    })
}

impl<'a> Witness<'a> {
    fn new(rows: Vec<Selection<'a>>, entries: &Entries, point: &[Value], (work, fewest): (usize, usize)) -> Self {
        let reading = Reading::new(rows);
        let evaluations_left = (work / (reading.work() + point.len())).max(fewest);
        Self { residues: evaluate(&reading, entries, point), reading, evaluations_left }
    }

    /// `None` once the work is spent.
    fn at(&mut self, entries: &Entries, point: impl FnOnce() -> Vec<Value>) -> Option<Vec<Vec<Residue>>> {
        self.evaluations_left = self.evaluations_left.checked_sub(1)?;
        Some(evaluate(&self.reading, entries, &point()))
    }
}

/// The subsets of some numbers, smallest first, up to a size.
fn subsets(count: usize, most: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors(Some(Vec::new()), move |last: &Vec<usize>| {
        let size = last.len();
        match (0..size).rfind(|&place| last[place] + size - place < count) {
            Some(place) => Some(last[..place].iter().copied().chain(last[place] + 1..).take(size).collect()),
            None => (size < most.min(count)).then(|| (0..=size).collect()),
        }
    })
}

impl Search<'_> {
    fn symmetry(&self, components: usize, moved: Range<usize>, parts: Vec<Part>) -> Symmetry {
        let mut blocks = Vec::new();
        for block in parts.iter().flat_map(|part| &self.arrays[part.array].blocks) {
            if blocks.iter().all(|&known: &usize| self.graph.blocks[known].name != block.name) {
                blocks.push(self.graph.block_of(block.slots.start));
            }
        }
        Symmetry { components, moved, parts, blocks }
    }

    /// Whether the screening rows are unchanged. `None` once the work is spent.
    fn passes(&mut self, candidate: &Symmetry) -> Option<bool> {
        let cycled = || moved(candidate, &candidate.generators()[0], self.entries, &self.point);
        Some(self.screen.at(self.entries, cycled)? == self.screen.residues)
    }

    fn is_proved(&mut self, candidate: &Symmetry) -> Option<bool> {
        let Self { graph, entries, point, density, .. } = self;
        let density = density.get_or_insert_with(|| {
            let rows = graph.terms.iter().chain(&graph.walls).map(|term| whole(&term.column));
            Witness::new(rows.collect(), entries, point, (PROVING_WORK, FEWEST_PROOFS))
        });
        // Terms add up. Walls must each be there, in any order.
        let total = |residues: &[Vec<Residue>]| {
            let (terms, walls) = residues.split_at(graph.terms.len());
            let walls = walls.iter().flatten().map(|margin| margin.scrambled(0));
            (terms.iter().flatten().copied().sum::<Residue>(), walls.sum::<Residue>())
        };
        for order in candidate.generators() {
            if total(&density.at(entries, || moved(candidate, &order, entries, point))?) != total(&density.residues) {
                return Some(false);
            }
        }
        Some(true)
    }

    /// The least set of the parts that is a symmetry, and is `wanted`. It has up to `most` that the screen can see.
    fn least_set(&mut self, offered: &Symmetry, most: usize, wanted: impl Fn(&[Part]) -> bool) -> Option<Symmetry> {
        let of = |parts: Vec<Part>| Symmetry { parts, blocks: Vec::new(), moved: offered.moved.clone(), ..*offered };
        let (mut seen, mut unseen) = (Vec::new(), Vec::new());
        for part in offered.parts.iter().filter(|part| !part.entries.is_empty()) {
            if self.is_seen(part)? { seen.push(part) } else { unseen.push(part) }
        }
        let pick = |parts: &[&Part], subset: &[usize]| subset.iter().map(|&at| parts[at].clone()).collect::<Vec<_>>();
        for subset in subsets(seen.len(), most).skip(1) {
            let core = pick(&seen, &subset);
            if !wanted(&core) || !self.passes(&of(core.clone()))? {
                continue;
            }
            for others in subsets(unseen.len(), unseen.len()) {
                let candidate = of([core.clone(), pick(&unseen, &others)].concat());
                if self.is_proved(&candidate)? {
                    return Some(self.symmetry(candidate.components, candidate.moved, candidate.parts));
                }
            }
        }
        None
    }

    /// Whether the screening rows depend on a part.
    fn is_seen(&mut self, part: &Part) -> Option<bool> {
        let others = || {
            let mut point = self.point.clone();
            for &entry in &part.entries {
                point[entry as usize] = Value::variable(usize::MAX / 2 + entry as usize);
            }
            point
        };
        Some(self.screen.at(self.entries, others)? != self.screen.residues)
    }

    fn negation(&self, array: usize) -> Part {
        Part { array, axis: None, action: Action::Negate, entries: self.arrays[array].all_entries() }
    }

    fn negatable(&self) -> impl Iterator<Item = usize> {
        (0..self.arrays.len()).filter(|&array| self.arrays[array].may_be_negated())
    }

    /// The dimensions of this length, as an array and an axis.
    fn axes(&self, len: usize) -> impl Iterator<Item = (usize, usize)> {
        self.arrays.iter().enumerate().flat_map(move |(number, array)| {
            (0..array.shape.len()).filter(move |&axis| array.shape[axis] == len).map(move |axis| (number, axis))
        })
    }

    /// Those that no symmetry has yet. Parts that are apart commute, so the symmetries together are a group.
    fn parts_of_order(&self, components: usize) -> Vec<Part> {
        let exchange = |(array, axis): (usize, usize)| {
            let entries = self.arrays[array].may_be_exchanged().then(|| self.arrays[array].lanes(axis))?;
            Some(Part { array, axis: Some(axis), action: Action::Exchange, entries })
        };
        let relabelling = |(array, own): (usize, &Array)| {
            let (low, _) = own.labels(self.graph).filter(|labels| labels.1 == components)?;
            Some(Part { array, axis: None, action: Action::Relabel { low }, entries: own.all_entries() })
        };
        let mut parts: Vec<_> = self.axes(components).filter_map(exchange).collect();
        parts.extend(self.arrays.iter().enumerate().filter_map(relabelling));
        parts.extend(self.negatable().filter(|_| components == 2).map(|array| self.negation(array)));
        let taken = || self.found.iter().flat_map(|symmetry| &symmetry.parts);
        parts.retain(|part| taken().all(|other| (other.array, other.axis) != (part.array, part.axis)));
        parts
    }

    fn find_orders(&mut self) {
        let lengths = self.arrays.iter().flat_map(|array| array.shape.iter().copied());
        let widths = self.arrays.iter().filter_map(|array| Some(array.labels(self.graph)?.1));
        let sizes: BTreeSet<_> = widths.chain(lengths).filter(|size| (2..=MOST_COMPONENTS).contains(size)).collect();
        for components in sizes {
            // The first or the last component may be a special one, such as a background.
            let ranges = [0..components, 1..components, 0..components - 1];
            for moved in ranges.into_iter().filter(|moved| moved.len() > 1) {
                while let Some(symmetry) = self.next_order(components, moved.clone()) {
                    self.found.push(symmetry);
                }
            }
        }
    }

    fn next_order(&mut self, components: usize, moved: Range<usize>) -> Option<Symmetry> {
        let reorders = |parts: &[Part]| parts.iter().any(|part| part.action != Action::Negate);
        let parts = Some(self.parts_of_order(components)).filter(|parts| reorders(parts))?;
        let offered = Symmetry { components, moved, parts, blocks: Vec::new() };
        let is_idle = |part: &&Part| part.action == Action::Exchange && !self.moves_waves_or_addends(&offered, part);
        let idle: Vec<_> = offered.parts.iter().filter(is_idle).map(|part| (part.array, part.axis)).collect();
        self.least_set(&offered, usize::MAX, |parts| match parts {
            [only] if idle.contains(&(only.array, only.axis)) => false,
            _ => reorders(parts),
        })
    }

    /// An array that is only added up is symmetric too, but it has no components, and no mirror images.
    fn moves_waves_or_addends(&self, symmetry: &Symmetry, part: &Part) -> bool {
        let Some(rugged) = &self.rugged else { return false };
        let mut point = self.point.clone();
        part.apply(&symmetry.generators()[0], &mut point);
        self.entries.normalise(&mut point);
        evaluate(&rugged.reading, self.entries, &point) != rugged.residues
    }

    /// A new one has a part that none before it has, or it might follow from them.
    fn next_sign(&mut self, parts: Vec<Part>) -> Option<Symmetry> {
        let signs = self.found.iter().filter(|symmetry| symmetry.is_change_of_sign());
        let taken: BTreeSet<_> = signs.flat_map(|symmetry| &symmetry.parts).map(|part| part.array).collect();
        let is_new = |parts: &[Part]| parts.iter().any(|part| !taken.contains(&part.array));
        is_new(&parts).then_some(())?;
        self.least_set(&Symmetry { components: 2, moved: 0..2, parts, blocks: Vec::new() }, MOST_NEGATED, is_new)
    }

    fn find_signs(&mut self) {
        for factors in 2..=MOST_FACTORS {
            while let Some(signs) = self.next_signs_of_factors(factors) {
                self.found.extend(signs);
            }
        }
        while let Some(sign) = self.next_sign(self.negatable().map(|array| self.negation(array)).collect()) {
            self.found.push(sign);
        }
    }

    /// One for each place along some dimensions. An order of those places must take each to another of them.
    fn next_signs_of_factors(&mut self, factors: usize) -> Option<Vec<Symmetry>> {
        let slice = |this: &Self, (array, axis): (usize, usize), place: usize| Part {
            axis: Some(axis),
            entries: this.arrays[array].slice(axis, place),
            ..this.negation(array)
        };
        let axes = self.axes(factors).filter(|&(array, _)| self.arrays[array].may_be_negated());
        let first = self.next_sign(axes.map(|axis| slice(self, axis, 0)).collect())?;
        let axes: Vec<_> = first.parts.iter().filter_map(|part| Some((part.array, part.axis?))).collect();
        let keeps_them_together = |order: &Symmetry| {
            let is_exchanged = |&(array, axis): &(usize, usize)| {
                order
                    .parts
                    .iter()
                    .any(|part| (part.array, part.axis, part.action) == (array, Some(axis), Action::Exchange))
            };
            axes.iter().all(is_exchanged) || !axes.iter().any(is_exchanged)
        };
        self.found.iter().all(keeps_them_together).then_some(())?;
        let mut signs = vec![first];
        for place in 1..factors {
            let sign = self.symmetry(2, 0..2, axes.iter().map(|&axis| slice(self, axis, place)).collect());
            self.is_proved(&sign)?.then_some(())?;
            signs.push(sign);
        }
        Some(signs)
    }
}
