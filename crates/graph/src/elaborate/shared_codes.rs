//! Finds the text columns that name the same things, and so must share their codes.
//!
//! A column that indexes an array claims that dimension, and whatever its first two elements are made from. Two columns
//! that claim the same thing index the same array, or arrays derived from one another element by element.

use std::sync::Arc;

use algebra::{Expr, Op};
use rustc_hash::{FxHashMap, FxHashSet};
use syntax::tree::{Expression, ExpressionKind, Index};
use syntax::{ModelError, Span};

use super::indexing::Axis;
use super::value::unravel;
use super::{Elaborator, Outcome, Stop, builtins};
use crate::Levels;
use crate::distributions::{Argument, Form};

/// So many elements with each code are traced, through at most so many nodes.
const ELEMENTS_TRACED: usize = 64;
const NODES_TRACED: usize = 10_000;

/// One number of the graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Ingredient {
    Slot(u32),
    Row(u128, usize),
}

#[derive(PartialEq, Eq, Hash)]
enum Claim {
    Dimension {
        array: String,
        dimension: usize,
    },
    /// Along a dimension of this length, only the elements with this code are made from it.
    Ingredient {
        ingredient: Ingredient,
        code: usize,
        len: usize,
    },
}

#[derive(Default)]
pub struct Claims {
    holders: FxHashMap<Claim, Arc<Levels>>,
    /// The indices that have been traced. One in an unrolled loop is met many times.
    traced: FxHashSet<Span>,
}

/// The column and row of the element at a position.
type Elements<'a> = &'a dyn Fn(usize) -> Option<(Expr, usize)>;

impl Elaborator<'_> {
    /// The levels of values that are compared or put together. Elaboration starts again if their codes differ.
    pub fn common_levels<'v>(
        &self,
        all: impl IntoIterator<Item = &'v Option<Arc<Levels>>>,
    ) -> Outcome<Option<Arc<Levels>>> {
        let mut known = all.into_iter().flatten();
        let Some(first) = known.next() else { return Ok(None) };
        known.try_for_each(|other| require_same_codes(first, other))?;
        Ok(Some(first.clone()))
    }

    fn has_rival_columns(&self) -> bool {
        self.data.text_columns().nth(1).is_some()
    }

    fn claim(&mut self, claim: Claim, levels: &Arc<Levels>) -> Outcome<()> {
        require_same_codes(self.claims.holders.entry(claim).or_insert_with(|| levels.clone()), levels)
    }

    pub fn claim_dimension(&mut self, array: &str, dimension: usize, axis: &Axis) -> Outcome<()> {
        let Some(levels) = &axis.value.labels else { return Ok(()) };
        self.claim(Claim::Dimension { array: array.to_owned(), dimension }, levels)
    }

    pub fn claim_array(&mut self, number: usize, axes: &[Axis]) -> Outcome<()> {
        if axes.iter().all(|axis| axis.value.labels.is_none()) || !self.has_rival_columns() {
            return Ok(());
        }
        let array = &self.arrays[number];
        let name = array.name.clone();
        let is_as_long = |ancestor: &&usize| self.arrays[**ancestor].shape == array.shape;
        let ancestors: Vec<_> =
            array.ancestors.iter().filter(is_as_long).map(|&ancestor| self.arrays[ancestor].name.clone()).collect();
        for (dimension, axis) in axes.iter().enumerate() {
            self.claim_dimension(&name, dimension, axis)?;
        }
        ancestors.iter().try_for_each(|ancestor| self.claim_dimension(ancestor, 0, &axes[0]))?;

        let array = &self.arrays[number];
        let element = |position: usize| array.source_of(position).map(|(column, row)| (column.clone(), row));
        let claims = self.claims_on_elements(axes, &array.shape, array.layout(), &element);
        self.stake(axes, claims)
    }

    /// `layout` is the shape that positions are counted in.
    pub fn claim_elements(
        &mut self,
        axes: &[Axis],
        shape: &[usize],
        layout: &[usize],
        elements: Elements,
    ) -> Outcome<()> {
        let claims = self.claims_on_elements(axes, shape, layout, elements);
        self.stake(axes, claims)
    }

    /// An outcome of a categorical law indexes its weights.
    pub fn claim_weights(&mut self, weights: &Argument, outcome: Axis) -> Outcome<()> {
        let shape = [weights.width];
        self.claim_elements(&[outcome], &shape, &shape, &|position| Some((weights.column.clone(), position)))
    }

    fn stake(&mut self, axes: &[Axis], claims: Vec<(Claim, Arc<Levels>)>) -> Outcome<()> {
        self.claims.traced.extend(axes.iter().filter(|axis| axis.value.labels.is_some()).map(|axis| axis.span));
        claims.into_iter().try_for_each(|(claim, levels)| self.claim(claim, &levels))
    }

    fn claims_on_elements(
        &self,
        axes: &[Axis],
        shape: &[usize],
        layout: &[usize],
        elements: Elements,
    ) -> Vec<(Claim, Arc<Levels>)> {
        let mut claims = Vec::new();
        for (dimension, (axis, &len)) in axes.iter().zip(shape).enumerate() {
            let is_new = self.has_rival_columns() && !self.claims.traced.contains(&axis.span);
            let Some(levels) = axis.value.labels.as_ref().filter(|_| is_new) else { continue };
            let ingredients = [1, 2].map(|code| {
                let positions = (0..layout.iter().product())
                    .filter(|&position| has_code_only_in(dimension, code, &unravel(position, layout), shape));
                self.ingredients(positions.filter_map(elements).take(ELEMENTS_TRACED).collect())
            });
            for (code, (own, other)) in [(0, 1), (1, 0)].into_iter().enumerate() {
                let exclusive = ingredients[own].difference(&ingredients[other]);
                claims
                    .extend(exclusive.map(|&ingredient| (Claim::Ingredient { ingredient, code, len }, levels.clone())));
            }
        }
        claims
    }

    /// What some elements are made from, through their own arithmetic and the laws of their variables.
    fn ingredients(&self, mut pending: Vec<(Expr, usize)>) -> FxHashSet<Ingredient> {
        let mut found = FxHashSet::default();
        while let Some((node, row)) = pending.pop().filter(|_| found.len() < NODES_TRACED) {
            let (node, row) = node.origin_of(if node.len() == 1 { 0 } else { row });
            let ingredient = match node.op() {
                Op::Constant(_) => continue,
                Op::Latent(slots) => Ingredient::Slot(slots[row]),
                _ => Ingredient::Row(node.key(), row),
            };
            if !found.insert(ingredient) {
                continue;
            }
            let first = || node.input(0).clone();
            match node.op() {
                Op::Latent(slots) => pending.extend(self.parameters_of(slots[row] as usize)),
                Op::Lookup { groups, group } => {
                    pending.extend((group[row] as usize..first().len()).step_by(*groups).map(|at| (first(), at)));
                    pending.push((node.input(1).clone(), row));
                }
                Op::SumRuns if node.len() > 1 => {
                    let width = first().len() / node.len();
                    pending.extend((row * width..(row + 1) * width).map(|at| (first(), at)));
                }
                op if op.is_row_by_row() => {
                    let own = node.inputs().iter().filter(|input| input.len() == node.len());
                    pending.extend(own.map(|input| (input.clone(), row)));
                }
                _ => {}
            }
        }
        found
    }

    /// The parameters that a variable has to itself.
    fn parameters_of(&self, slot: usize) -> Vec<(Expr, usize)> {
        let block = self.graph.blocks.get(self.graph.block_of(slot));
        let Some(block) = block.filter(|block| block.slots.contains(&slot)) else { return Vec::new() };
        let is_own = |argument: &&Argument| {
            argument.column.len() > 1
                && !matches!(block.law.family.form, Form::Categorical { .. } | Form::Ordinal { .. })
                && argument.width <= block.law.dimension
        };
        let own_row = |argument: &Argument| (argument.column.clone(), block.element_of(slot) % argument.column.len());
        block.law.arguments.iter().filter(is_own).map(own_row).collect()
    }

    /// Constants are folded, and leave no trace in the graph, so what is made from them is read from the text.
    pub fn note_ancestors(&mut self, array: usize, definition: &Expression) {
        if !self.has_rival_columns() {
            return;
        }
        let mut pending = vec![definition];
        while let Some(expression) = pending.pop() {
            match (expression.as_element(), &expression.kind) {
                (Some((name, indices)), _) => {
                    let Some(&source) = self.array_of.get(name).filter(|_| self.keeps_places(indices)) else {
                        continue;
                    };
                    let mut inherited = self.arrays[source].ancestors.clone();
                    inherited.extend(self.arrays[source].is_constant().then_some(source));
                    inherited.retain(|ancestor| !self.arrays[array].ancestors.contains(ancestor));
                    self.arrays[array].ancestors.append(&mut inherited);
                }
                (_, ExpressionKind::Call(function, arguments))
                    if !builtins::keeps_places(function, arguments.len())
                        && self.own_function(&function.text).is_none() => {}
                _ => pending.extend(expression.children()),
            }
        }
    }

    /// Whether the indices read a whole vector, at once or in a loop.
    fn keeps_places(&self, indices: &[Index]) -> bool {
        match indices {
            [] => true,
            [Index::At(Expression { kind: ExpressionKind::Name(name), .. })] => self.array(name).is_none(),
            _ => false,
        }
    }

    /// Help for an array that is too short for a text column.
    pub fn describe_need_for_labels(&self, levels: &Levels) -> String {
        let sharing = self.data.text_columns().filter(|other| Arc::ptr_eq(&other.labels, &levels.labels));
        let columns: Vec<_> = sharing.map(|other| format!("`{}`", other.column)).collect();
        let count = levels.labels.len();
        match &columns[..] {
            [only] => format!("{only} has {count} labels, and the array needs an element for each"),
            _ => format!(
                "{} share their codes, and have {count} labels in all; the array needs an element for each",
                columns.join(" and ")
            ),
        }
    }
}

fn require_same_codes(first: &Arc<Levels>, second: &Arc<Levels>) -> Outcome<()> {
    let is_same = Arc::ptr_eq(&first.labels, &second.labels) || first.labels == second.labels;
    let agree = first.labels.iter().zip(second.labels.iter()).all(|(a, b)| a == b);
    if first.is_stated && second.is_stated && !agree {
        let (a, b) = (&first.column, &second.column);
        let error =
            ModelError::general(format!("`{a}` and `{b}` must share their codes, but their stated levels differ"));
        return Err(error.help("state the same levels for both, in the same order").into());
    }
    if is_same { Ok(()) } else { Err(Stop::ShareCodes(first.clone(), second.clone())) }
}

/// The diagonal of a square array is left out, as it would tie its two dimensions together.
fn has_code_only_in(dimension: usize, code: usize, index: &[usize], shape: &[usize]) -> bool {
    let is_rival = |other: usize| other != dimension && shape[other] == shape[dimension] && index[other] == code;
    index[dimension] == code && !(0..shape.len()).any(is_rival)
}
