//! The program: arguments, messages and exit codes. No numerics.

mod allocator;
mod arguments;
mod console;
mod files;
mod launch;
mod limits;
mod optimize;
mod solution;
mod threads;
mod tools;

use arguments::{Arguments, Command};
use clap::{CommandFactory, FromArgMatches};
use console::Console;
use radapt::{Error, Result, Session, Status, embed};
use radapt_base::ranks::agree;
use radapt_partition::Team;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Instant;

/// Runs the command line of this process, and starts and ends MPI.
pub fn main() -> ExitCode {
    let start = Instant::now();
    // Before the first call of MPI, which would crash. No rank knows yet whether it is the root.
    if let Err(mixture) = radapt_petsc::check_one_mpi() {
        Console::new(true, false).error(&Error::library("MPI", mixture));
        return ExitCode::FAILURE;
    }
    let mut interface = Arguments::command().version(&*launch::version().leak());
    let parsed = interface
        .try_get_matches_from_mut(std::env::args_os())
        .and_then(|found| Arguments::from_arg_matches(&found));
    let arguments = match parsed {
        Ok(Arguments { command: Command::Completions { shell }, .. }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut interface, "radapt", &mut script);
            console::print(&String::from_utf8_lossy(&script));
            return ExitCode::SUCCESS;
        }
        Err(usage) if !embed::has_launcher() => usage.exit(),
        other => other,
    };
    if matches!(
        arguments,
        Ok(Arguments { command: Command::Optimize(_) | Command::Remesh(_) | Command::Curve(_), .. })
    ) {
        limits::catch_signals();
    }
    let universe = launch::start_mpi();
    let team = Team::new(&universe.world());
    let code = match arguments {
        Err(usage) => {
            team.is_root().then(|| usage.print());
            usage.exit_code() as u8
        }
        Ok(arguments) => {
            let console = Rc::new(Console::new(team.is_root(), arguments.quiet));
            let result = execute(Team::new(team.communicator()), arguments, &console, start);
            exit_code(result.inspect_err(|error| console.error(error)))
        }
    };
    // The launcher kills all ranks when the first exits with a failure; by then the root has spoken.
    team.meet(None);
    ExitCode::from(code)
}

fn exit_code(result: Result<Status>) -> u8 {
    match result {
        Ok(Status::Converged | Status::Valid) => 0,
        Ok(_) => 3,
        Err(error) => error.exit_code(),
    }
}

/// Starts the threads and PETSc, and runs the command. Collective.
fn execute(team: Team, arguments: Arguments, console: &Rc<Console>, start: Instant) -> Result<Status> {
    embed::check_launcher(&team)?;
    threads::start(&team, arguments.threads, console)?;
    let options = match &arguments.command {
        Command::Optimize(optimize) => &optimize.solve.petsc[..],
        Command::Remesh(remesh) => &remesh.optimize.solve.petsc,
        Command::Curve(curve) => &curve.solve.petsc,
        _ => &[],
    };
    let stray = options.first().filter(|word| !word.starts_with('-'));
    let refusal = |word| Error::input(format!("PETSc's options begin with a dash, but {word} follows --"));
    agree(&team, stray.map(refusal).map_or(Ok(()), Err))?;
    let mut session = Session::of_program(team, options, start)?;
    let (notes, stages) = (console.clone(), console.clone());
    session.on_levelled_note(move |note| notes.note(note.clone()));
    session.on_stage(move |name| stages.stage(name));
    let done = match arguments.command {
        Command::Curve(curve) => return optimize::curve(&mut session, &(*curve).into(), console),
        Command::Optimize(optimize) => return optimize::optimize(&mut session, &optimize, console),
        Command::Remesh(remesh) => return optimize::remesh(&mut session, &remesh, console),
        Command::Quality(inputs) => return optimize::quality(&mut session, &inputs, console),
        Command::Convert(convert) => tools::convert(&session, &convert, console),
        Command::Sample(sample) => tools::sample(&session, &sample),
        Command::Metric(recover) => solution::metric(&session, &recover),
        Command::Transfer(carry) => solution::transfer(&session, &carry),
        Command::Completions { .. } => Ok(()),
    };
    done.map(|()| Status::Valid)
}
