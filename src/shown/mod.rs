//! Text for people, which the command line and the library share.

pub mod scores;
pub mod status;
pub mod styles;
pub mod table;
