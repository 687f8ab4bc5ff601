//! Draws, appended row by row and read column by column, in bounded memory.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use crate::Column;

/// Bytes of draws held in memory, over all chains. The rest go to an anonymous temporary file.
const MEMORY_BUDGET: usize = 32 << 20;
/// The most draws of one column, over all chains, that diagnostics work on.
const DIAGNOSED_DRAWS: usize = 1 << 20;
const VALUE_BYTES: usize = size_of::<f64>();

/// The draws of every chain. Column 0 is `lp__`.
pub struct DrawStore {
    columns: Vec<Column>,
    chains: Vec<Chain>,
    rows_per_block: usize,
    /// Full blocks, each laid out column after column so that a column of one is a single read.
    spill: Option<Mutex<File>>,
}

#[derive(Clone, Default)]
struct Chain {
    /// Where each of the chain's full blocks starts in the file.
    blocks: Vec<u64>,
    /// The rows after the last full block.
    recent: Vec<f64>,
}

impl DrawStore {
    pub fn new(columns: Vec<Column>, chains: usize) -> Self {
        assert!(!columns.is_empty(), "a store has at least the column lp__");
        let rows_per_block = (MEMORY_BUDGET / (VALUE_BYTES * columns.len() * chains.max(1))).max(1);
        Self { columns, chains: vec![Chain::default(); chains], rows_per_block, spill: None }
    }

    /// Adds whole rows, given one after another, to a chain.
    pub fn append(&mut self, chain: usize, mut rows: &[f64]) -> io::Result<()> {
        assert!(rows.len().is_multiple_of(self.columns.len()), "only whole rows can be stored");
        let block_length = self.rows_per_block * self.columns.len();
        while !rows.is_empty() {
            if self.chains[chain].recent.len() == block_length {
                self.spill_block(chain).map_err(|error| {
                    let folder = std::env::temp_dir();
                    io::Error::new(error.kind(), format!("cannot keep draws in {}: {error}", folder.display()))
                })?;
            }
            let recent = &mut self.chains[chain].recent;
            let (fitting, rest) = rows.split_at(rows.len().min(block_length - recent.len()));
            recent.extend_from_slice(fitting);
            rows = rest;
        }
        Ok(())
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Says that a column takes only whole values, for a reader that learns so from the draws.
    pub fn mark_discrete(&mut self, column: usize) {
        self.columns[column].discrete = true;
    }

    pub fn chains(&self) -> usize {
        self.chains.len()
    }

    /// The length of the shortest chain. Longer ones are cut to it when read.
    pub fn draws(&self) -> usize {
        let length = |chain: &Chain| chain.blocks.len() * self.rows_per_block + chain.recent.len() / self.columns.len();
        self.chains.iter().map(length).min().unwrap_or(0)
    }

    /// Every draw of a column, chain by chain.
    pub fn read(&self, column: usize) -> io::Result<Vec<Vec<f64>>> {
        self.read_every(column, 1)
    }

    /// As [`DrawStore::read`], but evenly thinned past about a million draws in all.
    pub fn read_bounded(&self, column: usize) -> io::Result<Vec<Vec<f64>>> {
        match self.stride() {
            1 => self.read(column),
            stride => self.read_every(column, stride),
        }
    }

    /// [`DrawStore::read_bounded`] keeps one draw in this many.
    pub fn stride(&self) -> usize {
        (self.draws() * self.chains()).div_ceil(DIAGNOSED_DRAWS).max(1)
    }

    pub fn read_every(&self, column: usize, stride: usize) -> io::Result<Vec<Vec<f64>>> {
        let length = self.draws().div_ceil(stride);
        self.chains.iter().map(|chain| self.read_chain(chain, column, stride, length)).collect()
    }

    /// Gives `take` a chain's rows, many at a time.
    pub fn for_rows(&self, chain: usize, mut take: impl FnMut(&[f64]) -> io::Result<()>) -> io::Result<()> {
        let (width, height) = (self.columns.len(), self.rows_per_block);
        let mut left = self.draws() * width;
        let mut take_some = |rows: &[f64]| {
            let count = rows.len().min(left);
            left -= count;
            take(&rows[..count])
        };
        for (spill, &start) in self.spill.iter().cycle().zip(&self.chains[chain].blocks) {
            let mut bytes = vec![0; width * height * VALUE_BYTES];
            let mut file = spill.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut bytes)?;
            let value = |at: usize| f64::from_ne_bytes(bytes.as_chunks().0[at % width * height + at / width]);
            take_some(&(0..width * height).map(value).collect::<Vec<_>>())?;
        }
        take_some(&self.chains[chain].recent)
    }

    fn read_chain(&self, chain: &Chain, column: usize, stride: usize, length: usize) -> io::Result<Vec<f64>> {
        let mut values = Vec::with_capacity(length);
        let mut rows_passed = 0;
        if let Some(spill) = &self.spill {
            let mut bytes = vec![0; self.rows_per_block * VALUE_BYTES];
            for start in &chain.blocks {
                let mut file = spill.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(start + (column * bytes.len()) as u64))?;
                file.read_exact(&mut bytes)?;
                drop(file);
                let kept = bytes.as_chunks().0.iter().skip(values.len() * stride - rows_passed).step_by(stride);
                values.extend(kept.take(length - values.len()).map(|&value| f64::from_ne_bytes(value)));
                rows_passed += self.rows_per_block;
                if values.len() == length {
                    return Ok(values);
                }
            }
        }
        let width = self.columns.len();
        values.extend((values.len()..length).map(|kept| chain.recent[(kept * stride - rows_passed) * width + column]));
        Ok(values)
    }

    fn spill_block(&mut self, chain: usize) -> io::Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            empty => empty.insert(Mutex::new(tempfile::tempfile()?)),
        };
        let file = spill.get_mut().unwrap_or_else(PoisonError::into_inner);
        let start = file.seek(SeekFrom::End(0))?;
        let chain = &mut self.chains[chain];
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        for column in 0..self.columns.len() {
            for row in chain.recent.chunks_exact(self.columns.len()) {
                writer.write_all(&row[column].to_ne_bytes())?;
            }
        }
        writer.flush()?;
        chain.blocks.push(start);
        chain.recent.clear();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spilled_chains_read_back_cut_to_the_shortest_and_thinned() {
        let value = |chain: usize, row: usize, column: usize| (chain * 10_000 + row * 10 + column) as f64;
        let mut store = DrawStore::new(["lp__", "a", "b"].map(Column::from_header).into(), 2);
        store.rows_per_block = 7;
        for (chain, rows) in [(0, 0..3), (1, 0..40), (0, 3..53), (1, 40..90)] {
            let rows: Vec<f64> = rows.flat_map(|row| (0..3).map(move |column| value(chain, row, column))).collect();
            store.append(chain, &rows).unwrap();
        }
        assert!(store.chains.iter().all(|chain| chain.recent.len() <= 21));
        let mut rows = Vec::new();
        store
            .for_rows(1, |more| {
                rows.extend_from_slice(more);
                Ok(())
            })
            .unwrap();
        assert!(rows.into_iter().eq((0..53 * 3).map(|at| value(1, at / 3, at % 3))));
        for stride in [1, 2, 5, 7, 20] {
            let expected =
                [0, 1].map(|chain| (0..53).step_by(stride).map(|row| value(chain, row, 2)).collect::<Vec<_>>());
            assert_eq!(store.read_every(2, stride).unwrap(), expected, "stride {stride}");
        }
    }

    #[test]
    fn diagnostics_read_a_bounded_number_of_draws() {
        let mut store = DrawStore::new(vec![Column::from_header("lp__")], 1);
        store.append(0, &vec![1.0; DIAGNOSED_DRAWS + 2]).unwrap();
        assert_eq!(store.read(0).unwrap()[0].len(), DIAGNOSED_DRAWS + 2);
        assert_eq!(store.read_bounded(0).unwrap()[0].len(), DIAGNOSED_DRAWS / 2 + 1);
    }
}
