//! The program `radapt`. Its commands are in the library's module `cli`.

fn main() -> std::process::ExitCode {
    radapt::cli::main()
}
