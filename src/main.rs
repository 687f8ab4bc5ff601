//! The `bpsl` command.

fn main() -> std::process::ExitCode {
    bpsl::run_command_line()
}
