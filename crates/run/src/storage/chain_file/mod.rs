//! Chain files in Stan's CSV format, which cmdstanpy, ArviZ, rstan and cmdstanr all read.

mod method;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use method::Method;
pub use read::{ReadChains, is_without_draws, read_chains};
pub use write::{ChainWriter, Header, bytes_per_row, format_rows};
