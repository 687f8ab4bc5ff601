//! What a symmetry may do to one array, and the entries that it does it to.

use std::collections::BTreeMap;
use std::ops::Range;

use graph::distributions::Form;
use graph::{Graph, LatentBlock};

/// More components than this are not looked into.
pub const MOST_COMPONENTS: usize = 100;

/// A state, laid out so that a symmetry only moves and negates: the coordinates, the zero that ends each simplex, and
/// then the sites.
pub struct Entries {
    pub coordinates: usize,
    /// The coordinates of each simplex, which are the logs of its elements over its last.
    pub simplexes: Vec<Range<usize>>,
    pub site_slots: Vec<usize>,
    /// For each slot that is sampled.
    pub of_slot: Vec<Option<u32>>,
}

impl Entries {
    pub fn new(graph: &Graph) -> Self {
        let (coordinate_slots, site_slots) = (graph.sampled_slots(false), graph.sampled_slots(true));
        let mut of_slot = vec![None; graph.slots.len()];
        coordinate_slots.iter().zip(0..).for_each(|(&slot, entry)| of_slot[slot] = Some(entry));
        let mut simplexes = Vec::new();
        for block in graph.blocks.iter().filter(|block| block.sampled && is_simplex(block)) {
            let free = block.law.free_width();
            let starts = block.slots.clone().step_by(free.max(1)).filter_map(|slot| of_slot[slot]);
            simplexes.extend(starts.map(|start| start as usize..start as usize + free));
        }
        let first_site = (coordinate_slots.len() + simplexes.len()) as u32;
        site_slots.iter().zip(first_site..).for_each(|(&slot, entry)| of_slot[slot] = Some(entry));
        Self { coordinates: coordinate_slots.len(), simplexes, site_slots, of_slot }
    }

    pub fn first_site(&self) -> usize {
        self.coordinates + self.simplexes.len()
    }

    fn of_element(&self, block: &LatentBlock, element: usize) -> Option<u32> {
        let (width, free) = (block.law.width(), block.law.free_width());
        let first = self.of_slot[block.slots.start + element / width * free]?;
        if element % width < free {
            return Some(first + (element % width) as u32);
        }
        let simplex = self.simplexes.partition_point(|simplex| simplex.start < first as usize);
        Some((self.coordinates + simplex) as u32)
    }
}

/// The elements of a matrix, or of counts with a fixed total, are not slots that could be exchanged.
fn has_entries(block: &LatentBlock) -> bool {
    !block.slots.is_empty() && !matches!(block.law.family.form, Form::Matrix(_) | Form::Multinomial)
}

fn is_simplex(block: &LatentBlock) -> bool {
    matches!(block.law.family.form, Form::Dirichlet)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    /// The entries come in lanes, with one for each component.
    Exchange,
    /// The entries are sites whose values name the components, from this one up.
    Relabel { low: f64 },
    /// The entries change sign when two components are exchanged. Between two bounds, that is a reflection.
    Negate,
}

#[derive(Clone)]
pub struct Part {
    /// The number of its array.
    pub array: usize,
    /// The dimension that it exchanges along, or that it is a slice across.
    pub axis: Option<usize>,
    pub action: Action,
    pub entries: Vec<u32>,
}

/// The sampled variables of one name.
pub struct Array<'a> {
    pub blocks: Vec<&'a LatentBlock>,
    /// Each variable's one-based indices, and its entry.
    elements: Vec<(Vec<u32>, u32)>,
    pub shape: Vec<usize>,
}

/// Single numbers with names like `mu1` and `mu2` count as one array.
fn name_and_number(block: &LatentBlock) -> (&str, Option<u32>) {
    let stem = block.name.trim_end_matches(|character: char| character.is_ascii_digit());
    let number = block.name[stem.len()..].parse().ok().filter(|&number| number < MOST_COMPONENTS as u32);
    match number.filter(|_| block.indices.is_empty()) {
        Some(number) => (stem, Some(number)),
        None => (&block.name, None),
    }
}

/// In the order of the model.
pub fn arrays<'a>(graph: &'a Graph, entries: &Entries) -> Vec<Array<'a>> {
    let mut arrays: BTreeMap<_, Array> = BTreeMap::new();
    for block in graph.blocks.iter().filter(|block| block.sampled && has_entries(block)) {
        let (name, number) = name_and_number(block);
        let empty = || Array { blocks: Vec::new(), elements: Vec::new(), shape: Vec::new() };
        let array = arrays.entry((name, number.is_some(), block.is_discrete())).or_insert_with(empty);
        array.blocks.push(block);
        for element in 0..block.value.len() {
            let index = number.map_or_else(|| block.index_of(element).to_vec(), |number| vec![number + 1]);
            array.elements.extend(entries.of_element(block, element).map(|entry| (index, entry)));
        }
    }
    let mut arrays: Vec<_> = arrays.into_values().collect();
    arrays.iter_mut().for_each(Array::count_from_one);
    arrays.sort_by_key(|array| array.blocks[0].slots.start);
    arrays
}

impl Array<'_> {
    /// Leaves out the indices before the first that is latent, and finds the shape.
    fn count_from_one(&mut self) {
        let rank = self.elements.iter().map(|element| element.0.len()).min().unwrap_or(0);
        for axis in 0..rank {
            let least = self.elements.iter().map(|element| element.0[axis]).min().unwrap_or(1);
            self.elements.iter_mut().for_each(|element| element.0[axis] -= least - 1);
            self.shape.push(self.elements.iter().map(|element| element.0[axis] as usize).max().unwrap_or(0));
        }
    }

    pub fn is_discrete(&self) -> bool {
        self.blocks[0].is_discrete()
    }

    /// The lowest value and the number of values, if it is sites that all have the same few.
    pub fn labels(&self, graph: &Graph) -> Option<(f64, usize)> {
        let mut ranges = self.blocks.iter().flat_map(|block| &graph.slots[block.slots.clone()]);
        let first = ranges.next().filter(|_| self.is_discrete())?;
        let width = first.high - first.low + 1.0;
        let are_alike = ranges.all(|range| (range.low, range.high) == (first.low, first.high));
        (are_alike && width <= MOST_COMPONENTS as f64).then_some((first.low, width as usize))
    }

    pub fn all_entries(&self) -> Vec<u32> {
        self.elements.iter().map(|element| element.1).collect()
    }

    /// The whole lanes along a dimension.
    pub fn lanes(&self, axis: usize) -> Vec<u32> {
        let mut lanes: BTreeMap<Vec<u32>, Vec<Option<u32>>> = BTreeMap::new();
        for (index, entry) in &self.elements {
            let mut others = index.clone();
            let place = others.remove(axis) as usize - 1;
            lanes.entry(others).or_insert_with(|| vec![None; self.shape[axis]])[place] = Some(*entry);
        }
        lanes.into_values().filter_map(|lane| lane.into_iter().collect::<Option<Vec<_>>>()).flatten().collect()
    }

    /// The entries at one place of a dimension.
    pub fn slice(&self, axis: usize, place: usize) -> Vec<u32> {
        self.elements.iter().filter(|(index, _)| index[axis] as usize == place + 1).map(|element| element.1).collect()
    }

    /// Whether it is on the whole line, or between two bounds.
    pub fn may_be_negated(&self) -> bool {
        let is_even = |block: &&LatentBlock| block.law.bounds().iter().count() != 1 && block.ordered == 1;
        !self.is_discrete() && self.blocks.iter().all(is_even)
    }

    pub fn may_be_exchanged(&self) -> bool {
        self.blocks.iter().all(|block| block.ordered == 1)
    }
}
