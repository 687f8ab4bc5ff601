//! Runs a long recurrence over a latent vector in columns, by making its variables ahead of their law.

use algebra::Expr;
use algebra::range::Range;
use syntax::Span;
use syntax::tree::{Statement, StatementKind};

use super::statement::Destination;
use super::{Elaborator, Outcome, Stop};
use crate::distributions::{self, Argument, Form, Law};

/// A shorter loop is quick to unroll, and then its steps that nothing observes are simulated forward.
pub const LONG_RECURRENCE: usize = 100;

/// Variables that wait for their statement.
pub struct Ahead {
    pub statement: Span,
    pub destination: Destination,
    pub block: usize,
}

impl Elaborator<'_> {
    /// Runs a loop's body, whose frame is in place. If anything is amiss the loop is unrolled, which says what.
    pub fn run_recurrence(&mut self, statement: &Statement, body: &[Statement], span: Span) -> Outcome<()> {
        self.statement = statement.span;
        self.ahead = Some(self.make_ahead(statement).ok_or(Stop::Unroll(span))?);
        self.run(body).map_err(|stop| if let Stop::Error(_) = stop { Stop::Unroll(span) } else { stop })
    }

    fn make_ahead(&mut self, statement: &Statement) -> Option<Ahead> {
        let StatementKind::Draw(draw) = &statement.kind else { return None };
        let family = distributions::family(&draw.distribution.text)?;
        (draw.is_plain() && matches!(family.form, Form::Scalar(_)) && !family.is_discrete()).then_some(())?;
        // The transform must not depend on the arguments, which are not known yet.
        let unknown = Argument { column: Expr::latent([0].into(), false, Range::REAL), width: 1, normalised: false };
        let law = Law::new(family, vec![unknown; family.parameters.len()]);
        law.support().iter().all(Expr::is_constant).then_some(())?;

        let (name, indices) = draw.left.as_element()?;
        let axes = self.left_axes(name, indices).ok()?;
        let destination = self.destination(name, axes, (&[], draw.left.span), draw.left.span).ok()?;
        let array = &self.arrays[destination.array];
        destination.positions.iter().all(|&position| array.piece_at(position).is_none()).then_some(())?;
        let block = self.graph.blocks.len();
        self.add_block(&law, 1, &destination, &destination.positions).ok()?;
        Some(Ahead { statement: statement.span, destination, block })
    }
}
