//! A named array, which statements may define piece by piece.

use std::sync::Arc;

use algebra::Expr;
use data::Origin;
use syntax::Span;

use super::value::{Value, unravel};
use crate::{Levels, Record};

/// Which row of which piece an element is.
type Cell = (u32, u32);
const UNDEFINED: Cell = (u32::MAX, 0);

pub struct Array {
    pub name: String,
    /// Where it is first defined.
    pub span: Span,
    /// The largest index that is defined, in each dimension.
    pub shape: Vec<usize>,
    /// The shape of `cells`, which grows by doubling.
    capacity: Vec<usize>,
    /// `None` while the one piece is the whole array.
    cells: Option<Vec<Cell>>,
    columns: Vec<Expr>,
    pieces: Vec<Piece>,
    /// Where it comes from, if it is data.
    pub origin: Option<Origin>,
    /// The levels, if it is a text column.
    pub levels: Option<Arc<Levels>>,
    /// For each dimension, the levels of a text column that indexes it.
    pub labels: Vec<Option<Arc<Levels>>>,
    /// The constant vectors that it is made from, element by element.
    pub ancestors: Vec<usize>,
    /// It is text, and some elements have been drawn as 0 or 1, which are not its codes.
    pub drawn_as_binary: bool,
    pub normalised: bool,
    pub used: bool,
    /// For each position of data, whether it has been observed.
    pub observed: Vec<bool>,
}

#[derive(Clone, Copy)]
pub struct Piece {
    pub span: Span,
    pub recorded: bool,
}

impl Array {
    pub fn new(name: &str, rank: usize, span: Span) -> Self {
        Self {
            name: name.to_owned(),
            span,
            shape: vec![0; rank],
            capacity: vec![0; rank],
            cells: Some(vec![UNDEFINED; usize::from(rank == 0)]),
            columns: Vec::new(),
            pieces: Vec::new(),
            origin: None,
            levels: None,
            labels: vec![None; rank],
            ancestors: Vec::new(),
            drawn_as_binary: false,
            normalised: true,
            used: false,
            observed: Vec::new(),
        }
    }

    pub fn whole(name: &str, value: Value, piece: Piece) -> Self {
        Self {
            shape: value.shape.clone(),
            capacity: value.shape.clone(),
            cells: None,
            columns: vec![value.column],
            pieces: vec![piece],
            levels: value.labels,
            normalised: value.normalised,
            ..Self::new(name, value.shape.len(), piece.span)
        }
    }

    /// Data, whose missing elements are undefined until they are imputed. `given` are those that are not awaited.
    pub fn data(name: &str, value: Value, given: &[f64], origin: Origin, span: Span) -> Self {
        let cell =
            |row: usize| if given.get(row).is_some_and(|own| own.is_nan()) { UNDEFINED } else { (0, row as u32) };
        let cells = given.iter().any(|own| own.is_nan()).then(|| (0..value.size()).map(cell).collect());
        Self { cells, origin: Some(origin), ..Self::whole(name, value, Piece { span, recorded: false }) }
    }

    /// The column, if it is the array in order.
    pub fn as_whole(&self) -> Option<&Expr> {
        self.cells.is_none().then(|| &self.columns[0])
    }

    pub fn is_constant(&self) -> bool {
        self.columns.iter().all(Expr::is_constant)
    }

    /// The shape that positions are counted in.
    pub fn layout(&self) -> &[usize] {
        &self.capacity
    }

    /// Whether each run of `width` positions is one whole row.
    pub fn are_rows(&self, positions: &[u32], width: usize) -> bool {
        let stride = self.capacity.last().map_or(1, |&stride| stride.max(1) as u32);
        let is_row =
            |run: &[u32]| run[0].is_multiple_of(stride) && run.iter().copied().eq(run[0]..run[0] + width as u32);
        self.shape.last() == Some(&width) && positions.chunks(width.max(1)).all(is_row)
    }

    /// The piece that defines the element at a position.
    pub fn piece_at(&self, position: u32) -> Option<(Piece, &Expr)> {
        let piece = self.cells.as_ref().map_or(0, |cells| cells[position as usize].0) as usize;
        Some((*self.pieces.get(piece)?, &self.columns[piece]))
    }

    /// The column and row of the element at a position, if it is defined.
    pub fn source_of(&self, position: usize) -> Option<(&Expr, usize)> {
        let (piece, row) = self.cells.as_ref().map_or((0, position as u32), |cells| cells[position]);
        Some((self.columns.get(piece as usize)?, row as usize))
    }

    /// The elements at these positions, or which of them is the first to be undefined.
    pub fn read(&self, positions: Vec<u32>) -> Result<Expr, (usize, u32)> {
        let Some(cells) = &self.cells else { return Ok(self.columns[0].take_rows(positions.into())) };
        let picks: Vec<Cell> = positions.iter().map(|&position| cells[position as usize]).collect();
        match picks.iter().position(|&pick| pick == UNDEFINED) {
            Some(which) => Err((which, positions[which])),
            None => Ok(Expr::gather(&self.columns, &picks)),
        }
    }

    /// Makes room for these largest indices.
    pub fn grow(&mut self, needed: &[usize]) {
        self.shape.iter_mut().zip(needed).for_each(|(len, &needed)| *len = needed.max(*len));
        let cells = self.cells.get_or_insert_with(|| (0..self.columns[0].len() as u32).map(|row| (0, row)).collect());
        if self.shape.iter().zip(&self.capacity).all(|(len, room)| len <= room) {
            return;
        }
        let room = |(&len, &room): (&usize, &usize)| if len > room { len.max(room + room / 2) } else { room };
        let capacity: Vec<_> = self.shape.iter().zip(&self.capacity).map(room).collect();
        let mut moved = vec![UNDEFINED; capacity.iter().product()];
        for (position, &cell) in cells.iter().enumerate().filter(|(_, cell)| **cell != UNDEFINED) {
            moved[ravel(&unravel(position, &self.capacity), &capacity)] = cell;
        }
        (*cells, self.capacity) = (moved, capacity);
    }

    /// Defines the elements at these positions, for which there is room. Unless `overwrite`, gives the first that
    /// is already defined, and by what.
    pub fn define(
        &mut self,
        positions: &[u32],
        column: Expr,
        piece: Piece,
        overwrite: bool,
    ) -> Result<(), (usize, Span)> {
        let number = self.pieces.len() as u32;
        self.pieces.push(piece);
        self.columns.push(column);
        let cells = self.cells.as_mut().expect("`grow` comes first");
        for (row, &position) in positions.iter().enumerate() {
            let before = std::mem::replace(&mut cells[position as usize], (number, row as u32));
            if before != UNDEFINED && !overwrite {
                return Err((row, self.pieces[before.0 as usize].span));
            }
        }
        Ok(())
    }

    /// What is written with the draws, unless that is all constant.
    pub fn record(&self) -> Option<Record> {
        self.pieces.iter().zip(&self.columns).find(|(piece, column)| piece.recorded && !column.is_constant())?;
        let reversed: Vec<_> = self.shape.iter().rev().copied().collect();
        let mut positions = Vec::new();
        let mut indices = Vec::new();
        let size = self.shape.iter().product();
        for element in 0..size {
            let mut index = unravel(element, &reversed);
            index.reverse();
            let position = ravel(&index, &self.capacity) as u32;
            if self.piece_at(position).is_some_and(|(piece, _)| piece.recorded) {
                positions.push(position);
                indices.extend(index.iter().map(|&index| index as u32));
            }
        }
        let partial = positions.len() < size;
        Some(Record {
            name: self.name.clone(),
            value: self.read(positions).ok()?,
            indices,
            partial,
            labels: self.labels.clone(),
        })
    }
}

/// The position of the element with these one-based indices.
fn ravel(index: &[usize], shape: &[usize]) -> usize {
    index.iter().zip(shape).fold(0, |position, (index, len)| position * len + index - 1)
}
