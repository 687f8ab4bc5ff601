//! Why a numerical routine has no result.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    NotPositiveDefinite,
    /// A differential equation could not be followed to its last time.
    Unsolved,
}
