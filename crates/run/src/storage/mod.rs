//! The run folder and the files in it.

pub mod chain_file;
pub mod checkpoint;
pub mod files;
pub mod folder;
mod format;
mod format_1;
pub mod manifest;
pub mod warm_up;
