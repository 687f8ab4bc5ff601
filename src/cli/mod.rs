//! The command line: flags, progress and tables.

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
mod table;
mod values;
mod watchdog;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::Arguments;
use self::console::Console;

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let console = Console::new();
    ExitCode::from(commands::run(Arguments::parse().command, console).unwrap_or_else(|error| {
        console.error(&error);
        if error.is_usage() { 2 } else { 1 }
    }))
}
