//! The `wfsa-bench` command.

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match wfsa_bench::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
