//! Where a sampler gets its potentials.

use std::sync::Arc;

use crate::traits::{Potential, Source};

/// Makes the working copies of a potential, and of the reference at the hot end of its ladder.
pub trait Factory: Sync {
    fn potential(&self) -> Box<dyn Potential>;

    fn reference(&self) -> Option<Box<dyn Source>> {
        None
    }
}

/// The immutable part of a potential, which all its working copies share.
pub trait Shared: Send + Sync {
    fn working_copy(self: Arc<Self>) -> Box<dyn Potential>;
}

impl<T: Shared> Factory for Arc<T> {
    fn potential(&self) -> Box<dyn Potential> {
        self.clone().working_copy()
    }
}
