//! The `pf` command.

fn main() -> std::process::ExitCode {
    pf_cli::main(std::env::args_os().collect()).into()
}
