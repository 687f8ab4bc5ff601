//! Reads elements, rows, slices and gathers, by constant or latent indices.

use algebra::range::{Range, is_whole};
use algebra::{Expr, Values};
use rustc_hash::FxHashMap;
use syntax::tree::{Expression, ExpressionKind, Index};
use syntax::{ModelError, Span};

use super::arrays::{Array, Piece};
use super::value::{Value, describe, unravel};
use super::{Elaborator, Outcome, limits};
use crate::model::title;

/// The one-based indices along one dimension.
#[derive(Clone)]
pub struct Axis {
    pub value: Value,
    pub span: Span,
}

impl Axis {
    pub fn all(len: usize, span: Span) -> Self {
        Self {
            value: Value::new(vec![len], Expr::constant((1..=len).map(|index| index as f64).collect()), false),
            span,
        }
    }
}

/// The shape of what these axes select.
pub fn selected_shape(axes: &[Axis]) -> Vec<usize> {
    axes.iter().flat_map(|axis| axis.value.shape.clone()).collect()
}

/// For each selected element in each pass, the sum over the axes of `offset(axis, row of its column)`.
fn sum_over_axes(axes: &[Axis], copies: usize, offset: impl Fn(usize, usize) -> usize) -> Vec<u32> {
    let mut sums = vec![0; copies];
    for (number, axis) in axes.iter().enumerate() {
        let size = axis.value.size();
        let before = sums.len() / copies;
        let mut wider = Vec::with_capacity(sums.len() * size);
        for (copy, sums) in sums.chunks(before.max(1)).enumerate() {
            let first = if axis.value.varies { copy * size } else { 0 };
            for sum in sums {
                wider.extend((first..first + size).map(|row| sum + offset(number, row) as u32));
            }
        }
        sums = wider;
    }
    sums
}

fn strides(layout: &[usize]) -> Vec<usize> {
    (0..layout.len()).map(|axis| layout[axis + 1..].iter().product()).collect()
}

/// The position of each selected element in each pass. A latent index counts as one.
pub fn positions(axes: &[Axis], copies: usize, layout: &[usize]) -> Vec<u32> {
    let strides = strides(layout);
    let indices: Vec<_> = axes.iter().map(|axis| axis.value.column.values()).collect();
    sum_over_axes(axes, copies, |axis, row| {
        indices[axis].map_or(0, |indices| (indices[row] as usize - 1) * strides[axis])
    })
}

impl Elaborator<'_> {
    pub fn read_name(&mut self, name: &str, span: Span) -> Outcome<Value> {
        if let Some(local) = self.frames.get(name) {
            return Ok(local);
        }
        match (self.array_of.get(name), name) {
            (Some(&array), _) => self.read_array(array, &[], span),
            (None, "pi") => Ok(Value::scalar(std::f64::consts::PI)),
            (None, "inf") => Ok(Value::scalar(f64::INFINITY)),
            (None, _) => Err(self.undefined(name, span).into()),
        }
    }

    pub fn index(&mut self, base: &Expression, indices: &[Index], span: Span) -> Outcome<Value> {
        if let ExpressionKind::Name(name) = &base.kind
            && let Some(array) = self.visible_array(name)
        {
            return self.read_array(array, indices, span);
        }
        let value = self.evaluate(base)?;
        let name = base.span.quote(self.text);
        let passes = self.frames.passes();
        let mut axes = self.axes(&name, &value.shape, indices, span)?;
        self.claim_elements(&axes, &value.shape, &value.shape, &|position| Some((value.column.clone(), position)))?;
        self.check_axes(&name, &value.shape, &axes)?;
        let mut whole = value.clone();
        if value.varies {
            // The passes are one more dimension, which each pass indexes by its own number.
            whole.shape.insert(0, passes);
            axes.insert(0, Axis { value: Value::new(Vec::new(), Axis::all(passes, span).value.column, true), span });
        }
        let array = Array::whole(&name, whole, Piece { span, recorded: false });
        let normalised = value.normalised && indices.len() < value.shape.len();
        Ok(Value { normalised, labels: value.labels, ..self.select(&array, &axes, span)? })
    }

    fn read_array(&mut self, number: usize, indices: &[Index], span: Span) -> Outcome<Value> {
        self.require_codes_intact(number, span)?;
        let shape = self.arrays[number].shape.clone();
        self.arrays[number].used = true;
        let array = &self.arrays[number];
        let value = match array.as_whole() {
            Some(column) if indices.is_empty() => Value::new(shape.clone(), column.clone(), false),
            _ => {
                let axes = self.axes_of(number, indices, span)?;
                let array = &mut self.arrays[number];
                for (labels, axis) in array.labels.iter_mut().zip(&axes) {
                    *labels = labels.take().or_else(|| axis.value.labels.clone());
                }
                self.select(&self.arrays[number], &axes, span)?
            }
        };
        let array = &self.arrays[number];
        let whole_rows =
            indices.len() < shape.len() || matches!(indices.last(), Some(Index::Open { from: None, to: None, .. }));
        Ok(Value { normalised: array.normalised && whole_rows, labels: array.levels.clone(), ..value })
    }

    /// One axis for each dimension of a named array, all within its shape.
    pub fn axes_of(&mut self, array: usize, indices: &[Index], span: Span) -> Outcome<Vec<Axis>> {
        let name = self.arrays[array].name.clone();
        let shape = self.arrays[array].shape.clone();
        let axes = self.axes(&name, &shape, indices, span)?;
        // Sharing codes may change both the indices and the shape, so it comes before they are checked.
        self.claim_array(array, &axes)?;
        self.check_axes(&name, &shape, &axes)?;
        Ok(axes)
    }

    /// One axis for each dimension. A single number serves as an array of length one.
    fn axes(&mut self, name: &str, shape: &[usize], indices: &[Index], span: Span) -> Outcome<Vec<Axis>> {
        let shape = if shape.is_empty() && indices.len() == 1 { &[1] } else { shape };
        if indices.len() > shape.len() {
            let message = format!("`{name}` is {}, but has {} indices here", describe(shape), indices.len());
            return Err(ModelError::new(message, span).into());
        }
        let axis = |(dimension, &len): (usize, &usize)| match indices.get(dimension) {
            Some(index) => self.axis(index, len, (name, dimension)),
            None => Ok(Axis::all(len, span)),
        };
        shape.iter().enumerate().map(axis).collect()
    }

    fn check_axes(&self, name: &str, shape: &[usize], axes: &[Axis]) -> Result<(), ModelError> {
        for (dimension, axis) in axes.iter().enumerate() {
            let len = shape.get(dimension).copied().unwrap_or(1);
            let extent = match shape.len() {
                0 => format!("`{name}` is a single number"),
                1 => format!("`{name}` has {len} elements"),
                _ => format!("dimension {} of `{name}` has {len} elements", dimension + 1),
            };
            self.check_axis(axis, len, &extent, name)?;
        }
        Ok(())
    }

    /// `len` ends a range that is left open. `owner` is the array's name and the dimension.
    pub fn axis(&mut self, index: &Index, len: usize, owner: (&str, usize)) -> Outcome<Axis> {
        match index {
            Index::At(Expression { kind: ExpressionKind::Label(label), span }) => {
                Ok(Axis { value: self.label_as_index(label, *span, owner)?, span: *span })
            }
            Index::At(expression) => Ok(Axis { value: self.evaluate(expression)?, span: expression.span }),
            Index::Open { from, to, span } => {
                let mut end = |end: &Option<Expression>, missing: usize| match end {
                    Some(end) => self.whole_constant(end, "the end of a range"),
                    None => Ok(Values::new(vec![missing as f64])),
                };
                let (from, to) = (end(from, 1)?, end(to, len)?);
                Ok(Axis { value: self.range(&from, &to, *span)?, span: *span })
            }
        }
    }

    /// Every index must be whole and from 1 to `len`: a latent one, for every value that it can take.
    pub fn check_axis(&self, axis: &Axis, len: usize, extent: &str, name: &str) -> Result<(), ModelError> {
        let (column, size) = (&axis.value.column, axis.value.size());
        let fits = |range: Range| range.whole && range.low >= 1.0 && range.high <= len as f64;
        if fits(column.range()) {
            return Ok(());
        }
        let range_of = |row: usize| Range::of_row(column, row, &|slot| self.graph.slots[slot as usize]);
        let Some(row) = (0..column.len()).find(|&row| !fits(range_of(row))) else { return Ok(()) };
        let range = range_of(row);
        let text = axis.span.quote(self.text);
        let pass = self.frames.describe(if axis.value.varies { row / size } else { 0 });
        let subject = match axis.value.shape[..] {
            [] => format!("the index `{text}`"),
            _ => format!("element {} of the index `{text}`", row % size + 1),
        };
        let label_at = |row: usize| axis.value.labels.as_ref()?.label_of(column.values()?[row]);
        let message = match column.values() {
            Some(values) if !is_whole(values[row]) => format!("{subject} is {}, not a whole number{pass}", values[row]),
            Some(values) if values[row] < 1.0 => format!("{subject} is {}, but indices start at 1{pass}", values[row]),
            Some(values) if let Some(label) = label_at(row) => {
                format!("{subject} is `{}`, whose code is {}, but {extent}{pass}", label.escape_debug(), values[row])
            }
            Some(values) => format!("{subject} is {}, but {extent}{pass}", values[row]),
            None if !range.whole => {
                format!("{subject} must be whole, so it can depend only on data and discrete variables")
            }
            None => format!("{subject} can be anything from {} to {}, but {extent}{pass}", range.low, range.high),
        };
        let help = if range.whole && range.low == 0.0 && (column.range().high < len as f64 || len == usize::MAX) {
            Some("these indices look 0-based; add 1 to them".to_owned())
        } else if let Some(levels) = &axis.value.labels {
            Some(self.describe_need_for_labels(levels))
        } else if let Some(source) = column.values().and_then(|values| self.source_of(&text, values[row])) {
            Some(source)
        } else {
            let unfinished = self.array(name).is_some_and(|array| array.as_whole().is_none() && array.origin.is_none());
            (unfinished && range.high > len as f64).then(|| "an element must be defined before it is used".to_owned())
        };
        Err(ModelError::new(message, axis.span).maybe_help(help))
    }

    /// Where the data has a value, if an index is written as a name of the data or some of its elements.
    fn source_of(&self, index: &str, value: f64) -> Option<String> {
        let name = index.split('[').next()?.trim();
        let given = self.data.given.get(name)?;
        let position = given.column.values()?.iter().position(|&own| own == value)?;
        let element = title(name, &unravel(position, &given.shape));
        Some(format!("`{element}` is {value} in {}", given.origin.place(position)))
    }

    /// What the axes select from an array.
    pub fn select(&self, array: &Array, axes: &[Axis], span: Span) -> Outcome<Value> {
        let shape = selected_shape(axes);
        let varies = axes.iter().any(|axis| axis.value.varies);
        limits::check(shape.len() as f64, limits::MAX_RANK, "dimensions", span)?;
        let copies = if varies { self.frames.passes() } else { 1 };
        let len = limits::elements(shape.iter().copied().chain([copies]), span)?;
        let layout = if array.layout().len() == axes.len() { array.layout() } else { &[1] };
        let starts = positions(axes, copies, layout);
        let read = |positions: Vec<u32>, pass_of: &dyn Fn(usize) -> usize| {
            if self.tolerates_missing && array.origin.is_some() && array.is_constant() {
                return Ok(self.data.given[&array.name].column.take_rows(positions.into()));
            }
            array.read(positions).map_err(|(which, position)| self.hole(array, position as usize, pass_of(which), span))
        };
        if len == 0 || axes.iter().all(|axis| axis.value.column.is_constant()) {
            return Ok(Value::new(shape, read(starts, &|which| which / (len / copies))?, varies));
        }
        // Each element chooses among a list of candidates. Elements with the same constant indices share a list.
        let mut choice = Expr::from(0.0);
        let mut candidates = vec![0];
        for (number, axis) in axes.iter().enumerate().filter(|(_, axis)| !axis.value.column.is_constant()) {
            let range = axis.value.column.range();
            let low = range.low.max(1.0) as usize;
            let high = range.high.min(array.shape.get(number).map_or(1, |&len| len) as f64) as usize;
            let rows = sum_over_axes(axes, copies, |axis, row| if axis == number { row } else { 0 });
            choice = choice * (high + 1 - low) as f64 + (axis.value.column.take_rows(rows.into()) - low as f64);
            let stride = strides(layout)[number];
            candidates = candidates
                .iter()
                .flat_map(|start| (low..=high).map(move |index| start + (index - 1) * stride))
                .collect();
        }
        let mut lists = Vec::new();
        let mut list_of = FxHashMap::default();
        let mut list = |&start: &u32| {
            *list_of.entry(start).or_insert_with(|| {
                lists.push(start);
                lists.len() as u32 - 1
            })
        };
        let group = starts.iter().map(&mut list).collect();
        let table = candidates.iter().flat_map(|&offset| lists.iter().map(move |start| start + offset as u32));
        Ok(Value::new(shape, read(table.collect(), &|_| 0)?.lookup(&choice, lists.len(), group), varies))
    }

    /// The error for using an element that is missing or undefined.
    fn hole(&self, array: &Array, position: usize, pass: usize, span: Span) -> ModelError {
        let element = title(&array.name, &unravel(position, array.layout()));
        let pass = self.frames.describe(pass);
        match &array.origin {
            Some(origin) => ModelError::new(
                format!("`{element}` is missing in {}, but is used here{pass}", origin.place(position)),
                span,
            )
            .help(format!("drop the row, or impute it with a statement `{} ~ ...` above this one", array.name)),
            None => ModelError::new(format!("`{element}` is used before it is defined{pass}"), span),
        }
    }
}
