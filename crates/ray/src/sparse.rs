//! A sparse linear map, laid out so that each entry serves a whole block of output rows.

use math::simd::{SimdBlock, WIDTH};

/// A row of the line memory or the curve memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub line: bool,
    pub row: usize,
}

/// The cheapest way to read four rows.
#[derive(Clone, Copy)]
pub enum Pick {
    Cell(u32),
    Row(u32),
    Rows([u32; WIDTH]),
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub line: bool,
    pub pick: Pick,
    pub weights: SimdBlock,
}

#[derive(Default)]
pub struct Gather {
    entries: Vec<Entry>,
    /// Where each block's entries end.
    ends: Vec<usize>,
}

impl Gather {
    /// From each output row's sources and weights.
    pub fn new(rows: &[Vec<(Address, f64)>]) -> Self {
        let mut gather = Self::default();
        for rows in rows.chunks(WIDTH) {
            let single = gather.ends.is_empty() && rows.len() == 1;
            let mut all: Vec<_> = rows
                .iter()
                .enumerate()
                .flat_map(|(lane, row)| row.iter().map(move |&(at, weight)| (at, lane, weight)))
                .collect();
            all.sort_by_key(|entry| (entry.0, entry.1));
            // A source that several rows share is read once for them all.
            let mut lone: [[Vec<(usize, f64)>; WIDTH]; 2] = Default::default();
            for shared in all.chunk_by(|a, b| a.0 == b.0) {
                let (Address { line, row }, lane, weight) = shared[0];
                if shared.len() == 1 && !single {
                    lone[usize::from(line)][lane].push((row, weight));
                    continue;
                }
                let mut weights = [0.0; WIDTH];
                shared.iter().for_each(|&(_, lane, weight)| weights[lane] += weight);
                let weights = if single { [weights[0]; WIDTH] } else { weights };
                gather.entries.push(Entry { line, pick: Pick::Row(row as u32), weights });
            }
            for (line, lanes) in [false, true].into_iter().zip(&lone) {
                let deepest = lanes.iter().map(Vec::len).max().unwrap_or(0);
                gather.entries.extend(
                    (0..deepest).map(|depth| across(line, lanes.each_ref().map(|lane| lane.get(depth).copied()))),
                );
            }
            gather.ends.push(gather.entries.len());
        }
        gather
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> &[Entry] {
        &self.entries[if block == 0 { 0 } else { self.ends[block - 1] }..self.ends[block]]
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn reads_only_lines(&self) -> bool {
        self.entries.iter().all(|entry| entry.line)
    }
}

/// One entry from a row and weight for each lane, of which at least one is given.
fn across(line: bool, lanes: [Option<(usize, f64)>; WIDTH]) -> Entry {
    let given = || lanes.iter().enumerate().filter_map(|(lane, source)| Some((lane, source.as_ref()?.0)));
    let any = given().next().map_or(0, |(_, row)| row);
    let pick = if given().all(|(lane, row)| row == any - any % WIDTH + lane) {
        Pick::Cell((any / WIDTH) as u32)
    } else if given().count() == 1 {
        Pick::Row(any as u32)
    } else {
        Pick::Rows(lanes.map(|source| source.map_or(any, |source| source.0) as u32))
    };
    Entry { line, pick, weights: lanes.map(|source| source.map_or(0.0, |source| source.1)) }
}
