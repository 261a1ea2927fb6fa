//! Several ranks find of the boundary what one finds alone, to the last bit.

use super::*;
use crate::Settings;
use crate::adapt::Command;
use mpi::topology::SimpleCommunicator;
use nalgebra::{Rotation3, Vector3};
use radapt_base::rendezvous::union;
use radapt_constraints::supports::Supports;
use radapt_constraints::{Constraints, find_ties};
use radapt_io::{serial, step};
use radapt_mesh::Point;
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::construct::mapped_box;
use radapt_mesh::part::Part;
use radapt_mesh::samples::shaped_box;
use radapt_partition::testing::on_ranks;
use std::collections::BTreeSet;
use std::path::PathBuf;

impl Observer for Vec<String> {
    fn tell(&mut self, note: &radapt_base::Note) {
        self.push(note.to_string());
    }
}

/// The notes, the distance, and the rules, sites and supports of this rank's part.
fn findings<const D: usize>(
    team: &Team,
    mesh: &Mesh,
    cad: Option<&Cad>,
    &(command, ref settings): &(Command, Settings),
) -> Result<Vec<String>> {
    let recipe = &Recipe::new(command, settings, Default::default(), mesh.degree);
    let ((part, borders), mut found) = (Part::<D>::new(team, mesh)?, Vec::new());
    let outline = Outline::new(team, mesh, borders, &[])?;
    let mut boundary = Boundary::new(team, outline, (cad, None), &part.curve, recipe, &mut found)?;
    found.push(format!("{:?}", boundary.distance(team, mesh)));
    let free = vec![false; boundary.outline.skin.points.len()];
    let ties = find_ties(team, mesh, &boundary.outline, &settings.periodic, Some(&free))?;
    found.extend(ties.notes.iter().map(ToString::to_string));
    boundary.add_faceted(team, &ties, recipe, &mut found);
    boundary.penalties(team, mesh, &part.shapes(), recipe, None)?;
    let tolerance = boundary.check_tolerance(team, mesh, None, &mut found);
    found.push(format!("{tolerance:?}"));

    let (outline, fit) = (&boundary.outline, boundary.fit());
    let Constraints { rules, sites } = Constraints::new(team, mesh, &part, outline, &ties, fit, false);
    found.extend(rules.iter().map(|(node, rule)| format!("{} {rule:?}", part.node_rows[*node])));
    found.extend(sites.iter().map(|site| format!("{site:?}")));
    let (supports, ids) = (Supports::new(team, mesh, outline, &ties, fit, Default::default()), || {
        mesh.nodes.iter().map(|node| node.id)
    });
    found.extend(ids().zip(supports.are_marked(team, ids())).map(|marked| format!("{marked:?}")));
    // The numbers of the classes differ, so each is named by its least corners.
    let supports = supports.at(team, ids());
    let classes = supports.iter().map(|(_, support)| (support.class, support.corners.clone()));
    let names = radapt_base::rendezvous::tally(team, classes, radapt_base::rendezvous::keep_least);
    for (_, mut support) in supports {
        let class = support.class.take().map(|class| &names[&Some(class)]);
        found.push(format!("{support:?} {class:?}"));
    }
    Ok(found)
}

/// Checks that the team finds what its root does alone, and that one of the findings has the text `expected`.
fn assert_alike(
    team: &Team,
    whole: &Mesh,
    cad: Option<&Cad>,
    settings: &(Command, Settings),
    expected: &str,
) {
    let all = |team: &Team| {
        let mesh = Mesh::scatter(team, team.is_root().then(|| whole.clone()));
        let findings = if whole.dim == 2 { findings::<2> } else { findings::<3> };
        union(team, findings(team, &mesh, cad, settings).unwrap_or_else(|error| vec![error.to_string()]))
    };
    let together = all(team);
    if team.is_root() {
        let alone = all(&Team::new(&SimpleCommunicator::self_comm()));
        let differences: Vec<&String> = alone.symmetric_difference(&together).take(6).collect();
        assert!(differences.is_empty(), "{expected}: {differences:#?}");
        let notes: BTreeSet<&String> = alone.iter().filter(|text| !text.contains(['{', '['])).collect();
        assert!(alone.iter().any(|text| text.contains(expected)), "{expected}: {:#?}", notes.last());
    }
}

fn fixture(name: &str, degree: usize) -> (Mesh, Cad) {
    let file: PathBuf =
        [env!("CARGO_MANIFEST_DIR"), "tests/data/cad", &format!("{name}.step")].iter().collect();
    let mesh = serial::read(&file.with_extension("msh")).unwrap().mesh;
    let model = step::parse(&std::fs::read(&file).unwrap()).unwrap();
    (mesh.elevate(&Team::new(&SimpleCommunicator::self_comm()), degree).unwrap(), Cad { model, file })
}

/// Two meshes as one, with no node in common.
fn beside(a: &Mesh, b: &Mesh) -> Mesh {
    let moved = b.cells().connectivity.iter().map(|node| node + a.points.len() as u64);
    let cells = a.cells().connectivity.iter().copied().chain(moved).collect();
    let (points, shapes) = ([&a.points[..], &b.points].concat(), [a.shapes(), b.shapes()].concat());
    Mesh::from_arrays(&Team::new(&SimpleCommunicator::self_comm()), a.dim, a.degree, points, shapes, cells)
        .unwrap()
}

#[test]
fn a_model_gives_the_same_rules_distances_and_refusals_on_any_ranks() {
    on_ranks(&[5], |team| {
        let (plain, curving) =
            ((Command::Optimize, Settings::default()), (Command::Curve, Settings::default()));
        for (name, degree) in [("fillet", 3), ("cone", 2), ("assembly", 2), ("plate", 3)] {
            let (mesh, cad) = fixture(name, degree);
            assert_alike(team, &mesh, Some(&cad), &plain, "beyond the automatic tolerance");
            assert_alike(team, &mesh, None, &curving, "are curved smoothly");
        }
        let (mut mesh, cad) = fixture("torus", 1);
        assert_alike(
            team,
            &mesh,
            None,
            &(Command::Optimize, Settings { slide_curved: true, ..Settings::default() }),
            "Site",
        );
        let far = mapped_box(3, 1, 3, |[x, y, z]| [x + 4.0, y + 0.2 * x * x, z]);
        assert_alike(team, &beside(&mesh, &far), Some(&cad), &plain, "facets lie on the model");
        mesh.points.iter_mut().filter(|point| point[0] > 1.2).for_each(|point| point[0] += 0.4);
        assert_alike(team, &mesh, Some(&cad), &plain, "nodes that are too far");
    });
}

#[test]
fn nodes_are_tied_alike_on_any_ranks() {
    on_ranks(&[3, 7], |team| {
        let (settings, turn) =
            ((Command::Optimize, Settings::default()), Rotation3::from_euler_angles(0.3, 0.5, 0.7));
        for shape in [Shape::simplex(2), Shape::simplex(3), Shape::Hexahedron] {
            let place = |x: Point| if shape.dimension() == 2 { x } else { (turn * Vector3::from(x)).into() };
            let block = |side: usize, by: f64| shaped_box(shape, 2, side, |[x, y, z]| place([x + by, y, z]));
            assert_alike(team, &beside(&block(3, 0.0), &block(3, 1.0)), None, &settings, "coincide");
            assert_alike(team, &beside(&block(2, 0.0), &block(4, 1.0)), None, &settings, "hanging");
            // This one has fewer facets than there are ranks.
            assert_alike(team, &block(1, 0.0), None, &settings, "Rule");
        }
        let mut mesh = mapped_box(3, 2, 3, |x| x);
        let pairs = (0..49).map(|line| [7 * line + 7, 7 * line + 1]).collect();
        mesh.annotations.periodic = vec![PeriodicLink { pairs, ..Default::default() }];
        assert_alike(team, &mesh, None, &settings, "174 Rule { source: 168,");
    });
}
