//! The command line: flags, progress and tables.

mod after_fit;
mod arguments;
mod check;
mod cluster;
mod commands;
mod console;
mod controls;
mod dot;
mod examples;
mod interruption;
mod progress;
mod structure;
mod values;
mod watchdog;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use self::arguments::Arguments;
use self::console::Console;

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    ExitCode::from(run(std::env::args_os().collect()))
}

/// Runs a command line, whose first word is the program's name, and gives the exit code.
pub fn run(words: Vec<OsString>) -> u8 {
    let console = Console::new();
    commands::run(Arguments::parse_from(words).command, console).unwrap_or_else(|error| {
        console.error(&error);
        if error.is_usage() { 2 } else { 1 }
    })
}
