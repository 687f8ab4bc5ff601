//! Tests that drive the real binary, or the public library. Those marked `ignore` need other programs or
//! more time, and `.ci/run` installs those and runs them.

mod answers;
mod calibration;
mod cluster;
mod commands;
mod cross_validation;
mod distributions;
mod docs;
mod errors;
mod faults;
mod files;
mod foreign_chains;
mod gallery;
mod joint_normal;
mod labels;
mod language;
mod library;
mod limits;
mod matrices;
mod modes;
mod predictions;
mod readings;
mod releases;
mod results;
mod statements;
mod statistics;
mod structure;
mod support;
mod tempering;
mod textbook;
mod unbounded;
mod unprintable;
