//! Limits on a model's size. Each is checked before the memory is asked for.

use syntax::{ModelError, Span};

/// The passes of a nest of loops, or the length of a range.
pub const MAX_PASSES: usize = 20_000_000;
/// The elements of one array, over all the passes of the loops around it.
pub const MAX_ELEMENTS: usize = 100_000_000;
pub const MAX_RANK: usize = 8;
pub const MAX_LATENT: usize = 2_000_000;
/// A matrix law is written out element by element.
pub const MAX_LAW_SIDE: usize = 30;
pub const MAX_LATENT_SIDE: usize = 2000;
pub const MAX_EQUATIONS: usize = 1000;
/// The numbers in all the arrays and terms that the statements make.
const MAX_HELD: usize = 200_000_000;
/// The expressions that are evaluated, counting each pass of an unrolled loop.
const MAX_STEPS: usize = 3_000_000;

#[derive(Clone, Copy, Default)]
pub struct Budget {
    held: usize,
    steps: usize,
}

pub fn check(count: f64, limit: usize, what: &str, span: Span) -> Result<usize, ModelError> {
    if count <= limit as f64 {
        return Ok(count as usize);
    }
    let count = if count < 1e15 { format!("{count}") } else { format!("{count:e}") };
    Err(ModelError::new(format!("this needs {count} {what}, and the limit is {limit}"), span))
}

pub fn elements(sizes: impl IntoIterator<Item = usize>, span: Span) -> Result<usize, ModelError> {
    check(sizes.into_iter().map(|size| size as f64).product(), MAX_ELEMENTS, "elements in one array", span)
}

impl Budget {
    /// For a fresh start, which frees the memory but does not give back the time.
    pub fn restarted(self) -> Self {
        Self { held: 0, ..self }
    }

    pub fn hold(&mut self, count: usize, span: Span) -> Result<(), ModelError> {
        self.held = check((self.held + count) as f64, MAX_HELD, "numbers in the whole model", span)?;
        Ok(())
    }

    pub fn step(&mut self, span: Span) -> Result<(), ModelError> {
        self.steps += 1;
        self.foresee(0.0, span)
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Refuses at once a loop that would run out of steps.
    pub fn foresee(&self, steps: f64, span: Span) -> Result<(), ModelError> {
        check(self.steps as f64 + steps, MAX_STEPS, "unrolled operations", span).map(drop).map_err(|error| {
            error
                .help("a loop is unrolled when a pass reads what another pass defines; ranges, as in `x[2:N]`, are not")
        })
    }
}
