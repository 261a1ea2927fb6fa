//! The three commands, from their arguments to their files.

use super::*;
use crate::cli::arguments::{Arguments, Command};
use crate::cli::solution::metric;
use clap::Parser;
use radapt_base::Notes;
use radapt_base::ranks::{on_root, share};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;

/// Moves every rank into one new folder, which lasts as long as the result.
fn enter_folder(team: &Team) -> tempfile::TempDir {
    let own = tempfile::tempdir().unwrap();
    std::env::set_current_dir(share(team, 0, Some(own.path().to_owned())).unwrap()).unwrap();
    own
}

fn run(team: &Team, line: &str) -> Result<()> {
    let console = Console::new(false, true);
    let session = Session::of_program(Team::new(team.communicator()), &[], std::time::Instant::now())?;
    match Arguments::parse_from(format!("radapt {line}").split(' ')).command {
        Command::Convert(arguments) => convert(&session, &arguments, &console),
        Command::Sample(arguments) => sample(&session, &arguments),
        Command::Metric(arguments) => metric(&session, &arguments),
        _ => unreachable!(),
    }
}

fn read(team: &Team, path: &str) -> (Mesh, Option<Vec<Tensor>>) {
    let file = FieldFile::new(Path::new(path));
    let mesh = file.read(team, Wanted::Mesh, &mut Notes::default()).unwrap().mesh;
    (mesh, file.read_metric(team, true, &mut Notes::default()).ok().map(|(_, metric)| metric))
}

#[test]
fn a_box_takes_the_dimension_of_a_formula_or_a_file() {
    on_ranks(&[2], |team| {
        let _folder = enter_folder(team);
        run(team, "sample --metric 4;0;9; --box 2 -o plane.msh").unwrap();
        run(team, "sample --metric plane.msh --box 3 -o again.msh").unwrap();
        run(team, "sample --metric 0.5 --box 1 -o solid.msh").unwrap();
        assert_eq!(["plane.msh", "again.msh", "solid.msh"].map(|path| read(team, path).0.dim), [2, 2, 3]);
    });
}

#[test]
fn a_solution_goes_with_its_mesh() {
    on_ranks(&[1, 2], |team| {
        let _folder = enter_folder(team);
        run(team, "sample --metric wave2d --box 2 -o a.mesh").unwrap();
        run(team, "convert a.mesh a.msh").unwrap();
        let (mesh, tensors) = read(team, "a.sol");
        let exact = mesh.points.iter().map(|&x| radapt::Metric::value(&Analytic::Wave2d, x)).collect();
        assert_eq!(tensors, Some(exact));
        assert_eq!(read(team, "a.msh").1, tensors);

        // x² at the nine nodes, which is no size where it is zero.
        let squares = format!("Dimension 2 SolAtVertices 9 1 1 {}End\n", "0.25 0 0.25 ".repeat(3));
        on_root(team, || Ok(std::fs::write("a.sol", squares))).unwrap().transpose().unwrap();
        run(team, "convert a.mesh bare.msh").unwrap();
        assert_eq!(read(team, "bare.msh").1, None);
        let refusal = run(team, "convert a.sol b.msh --field 1").unwrap_err();
        assert!(refusal.to_string().contains("size 0.0 is not positive"));
        run(team, "convert a.sol b.msh").unwrap();
        let kept =
            FieldFile::new(Path::new("b.msh")).read(team, Wanted::Everything, &mut Notes::default()).unwrap();
        assert!(kept.fields[0].values.iter().zip(&kept.mesh.points).all(|(value, x)| *value == x[0] * x[0]));
        run(team, "metric a.mesh --solution a.sol -o recovered.msh").unwrap();
        assert!(read(team, "recovered.msh").1.unwrap().iter().all(|m| m[0] > 2.0 * m[2]));
    });
}
