//! A data frame as `dput` and `dump` write it: `structure(list(y = ..., g = ...), class = "data.frame", ...)`.

use super::{Dialect, Parser, in_name, is_quote};
use crate::offer::Claim;
use crate::{DataError, names};

const OPENING: &str = "structure(list(";

impl Parser<'_, '_> {
    /// Takes the opening of a frame, if one comes next.
    pub(super) fn opens_frame(&mut self) -> bool {
        self.comes_next(OPENING) && OPENING.bytes().all(|byte| self.eat(byte))
    }

    /// Offers each column under its own name, and passes over the frame's attributes.
    pub(super) fn frame(&mut self, claim: &Claim) -> Result<(), DataError> {
        let mut has_unnamed = false;
        let mut more = !self.eat(b')');
        while more {
            match self.column_name()? {
                Some(name) => self.take_or_skip(name, Dialect::Dump, claim)?,
                None => {
                    has_unnamed = true;
                    self.skip()?;
                }
            }
            more = self.continues()?;
        }
        if has_unnamed && matches!(claim, Claim::Exact) {
            self.offer.note("columns with no name before them are skipped; write the data with write.csv()");
        }
        while self.continues()? {
            self.next();
            self.skip()?;
        }
        Ok(())
    }

    /// None for a list's element without a name, whose first word may then be gone.
    fn column_name(&mut self) -> Result<Option<String>, DataError> {
        if !self.next().is_some_and(|byte| is_quote(byte) || (in_name(byte) && !byte.is_ascii_digit())) {
            return Ok(None);
        }
        let written = self.name()?;
        Ok(self.eat(b'=').then(|| names::from_header(&written)))
    }
}
