//! The program `radapt`, which is a client of the library.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main()
}
