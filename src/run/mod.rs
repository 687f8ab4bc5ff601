//! Runs and their files.

pub mod chain_file;
