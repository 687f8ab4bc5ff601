//! The kernels. Each keeps the target, whatever its tuning is, so any list of them does.
//!
//! A kernel is a file here, with a record of its tuning that implements [`Move`], and a line in `kinds!`.

pub mod carry;
pub mod coefficients;
pub mod corrected;
pub mod dirichlet;
mod exchange;
pub mod flight;
pub mod hop;
pub mod leap;
pub mod orbit;
pub mod redraw;
mod slice;
pub mod slide;
pub mod sweep;
pub mod tour;
pub mod trade;

use interface::Fault;
use serde::{Deserialize, Serialize};

use super::block::RungBlock;

pub trait Move {
    /// Moves the particles, keeping each rung's law. A potential must be told of any change in its particle's sites.
    fn apply(&self, block: &mut RungBlock) -> Result<(), Fault>;
}

/// Makes an enum of moves, so that a list of them can be saved.
macro_rules! kinds {
    ($($file:ident::$kind:ident,)*) => {
        /// The moves that may follow a flight.
        #[derive(Clone, Debug, Serialize, Deserialize)]
        pub enum AnyMove {
            $($kind($file::$kind),)*
        }

        impl Move for AnyMove {
            fn apply(&self, block: &mut RungBlock) -> Result<(), Fault> {
                match self {
                    $(Self::$kind(own) => own.apply(block),)*
                }
            }
        }

        impl AnyMove {
            /// The place of its kind in the list.
            pub fn order(&self) -> Option<usize> {
                [$(matches!(self, Self::$kind(_)),)*].iter().position(|&is_own| is_own)
            }
        }
    };
}

// In the order that they run.
kinds! {
    coefficients::Coefficients,
    trade::Trades,
    dirichlet::Dirichlet,
    orbit::Orbit,
    tour::Tour,
    slide::Slide,
    sweep::Sweep,
    redraw::Redraw,
    leap::Leaps,
    hop::Hop,
}
