//! Fields from a box to the same box with moved nodes, on ranks of which some are empty.

use super::transfer::transfer;
use super::{Field, Kind, Site};
use crate::element::old::lattice;
use crate::mesh::{Mesh, NodeLabel, Point, centre};
use radapt_partition::testing::on_ranks;
use radapt_partition::{Slices, Team};

fn polynomial(degree: usize) -> impl Fn(Point) -> [f64; 2] + Copy {
    move |[x, y, z]| [(0.4 + x - 0.7 * y + 0.5 * z).powi(degree as i32), 3.0]
}

/// The positions of the places of a site that has the mesh's degree.
fn places(team: &Team, mesh: &Mesh, site: Site) -> Vec<Point> {
    let points =
        Slices::of(team, mesh.points.len()).fetch(team, &mesh.cells().connectivity, |n| mesh.points[n]);
    match site {
        Site::Nodes => mesh.points.clone(),
        Site::Elements { .. } => {
            points.chunks_exact(mesh.width(mesh.dim)).map(|cell| centre(&cell[..=mesh.dim])).collect()
        }
        Site::ElementNodes { .. } => points,
    }
}

fn sampled(team: &Team, mesh: &Mesh, site: Site, f: impl Fn(Point) -> [f64; 2]) -> Field {
    let values = places(team, mesh, site).into_iter().flat_map(f).collect();
    Field { values, ..Field::new("f", site, Kind::List(2), 3) }
}

fn moved(mesh: &Mesh, motion: impl Fn(Point) -> Point) -> Mesh {
    Mesh { points: mesh.points.iter().map(|&point| motion(point)).collect(), ..mesh.clone() }
}

/// Moves nodes across several cells, and along the box's sides.
fn slide([x, y, z]: Point) -> Point {
    [x + 0.9 * (0.25 - x * x), y + (0.25 - y * y) * (x + z), z]
}

fn assert_close(found: &Field, expected: &Field) {
    assert_eq!((found.site, found.values.len()), (expected.site, expected.values.len()));
    for (a, b) in found.values.iter().zip(&expected.values) {
        assert!((a - b).abs() < 1e-10, "{a} is not {b} at {:?}", found.site);
    }
}

#[test]
fn a_polynomial_comes_through_exactly() {
    on_ranks(&[1, 3], |team| {
        for (dim, side, degree, raised) in
            [(2, 1, 1, 1), (2, 6, 2, 5), (2, 3, 6, 6), (3, 4, 1, 2), (3, 2, 4, 4), (2, 100, 1, 1)]
        {
            let given = Mesh::unit_box(team, dim, degree, side).unwrap();
            let fields = |mesh: &Mesh| {
                let sites = [Site::Nodes, Site::ElementNodes { dim, degree: mesh.degree, widest: None }];
                sites.map(|site| sampled(team, mesh, site, polynomial(degree)))
            };
            // Growing takes nodes out of the given mesh.
            for growth in [1.0, 1.0 + 0.1 / side as f64] {
                let new =
                    moved(&given.clone().elevate(team, raised).unwrap(), |x| slide(x).map(|x| growth * x));
                let mut notes = Vec::new();
                let found = transfer(team, &given, fields(&given).into(), &new, &mut notes).unwrap();
                found.iter().zip(&fields(&new)).for_each(|(found, expected)| assert_close(found, expected));
                assert_eq!(notes.len(), usize::from(growth > 1.0), "{notes:?}");
            }
        }
    });
}

#[test]
fn a_cell_takes_the_value_under_its_centre_and_a_jump_stays_sharp() {
    on_ranks(&[2], |team| {
        for dim in 2..=3 {
            let given = Mesh::unit_box(team, dim, 1, 4).unwrap();
            let step = |[x, ..]: Point| [f64::from(x > 0.0), 7.0];
            let cells = Site::Elements { dim };
            let new = moved(&given, slide);
            let found = transfer(team, &given, vec![sampled(team, &given, cells, step)], &new, &mut vec![]);
            assert_eq!(found.unwrap(), [sampled(team, &new, cells, step)]);

            // The nodes of the plane x = 0 slide in it, and each cell has the side's value at all its nodes.
            let sides = sampled(team, &given, cells, step).values;
            let values = sides.chunks_exact(2).flat_map(|side| side.repeat(dim + 1)).collect();
            let jump = Field {
                values,
                ..Field::new("f", Site::ElementNodes { dim, degree: 1, widest: None }, Kind::List(2), 3)
            };
            let new = moved(&given, |[x, y, z]| [x, y + 0.9 * (0.25 - y * y), z]);
            assert_eq!(transfer(team, &given, vec![jump.clone()], &new, &mut vec![]).unwrap(), [jump]);
        }
    });
}

#[test]
fn what_has_not_moved_keeps_its_bits_however_the_cells_are_numbered() {
    on_ranks(&[3], |team| {
        for (dim, degree) in [(2, 3), (3, 5)] {
            // Curved, tangled, and with a node of no cell.
            let mut given = moved(&Mesh::unit_box(team, dim, degree, 2).unwrap(), |[x, y, z]| {
                [x + (9.0 * x * y).sin(), y, z]
            });
            if team.rank() == 2 {
                given.points.push([9.0, 9.0, 0.0]);
                given.nodes.push(NodeLabel { id: 1 << 40, entity_dim: -1, entity: 0 });
            }
            let mut new = given.clone();
            lattice::reorder(
                &mut new.elements[dim].connectivity,
                &lattice::part(dim, degree, &[1, 0, 2, 3][..=dim]),
            );
            let rough = |[x, y, z]: Point| [(40.0 * x + y).sin(), (z - y).exp()];
            let sites = [Site::Nodes, Site::ElementNodes { dim, degree, widest: None }];
            let [before, after] =
                [&given, &new].map(|mesh| sites.map(|site| sampled(team, mesh, site, rough)));
            assert_eq!(transfer(team, &given, before.into(), &new, &mut vec![]).unwrap(), after);
        }
    });
}

#[test]
fn a_field_with_gaps_is_interpolated_where_it_has_values() {
    on_ranks(&[2], |team| {
        let given = Mesh::unit_box(team, 2, 2, 4).unwrap();
        let new = moved(&given, slide);
        let only =
            |has: &dyn Fn(Point) -> bool, x: Point| if has(x) { polynomial(1)(x) } else { [f64::NAN; 2] };
        let on_wall = |x| only(&|[_, y, _]| y == 0.5, x);
        let at_corners = |x| only(&|x| x.iter().all(|x| (4.0 * x).fract() == 0.0), x);
        let fields =
            vec![sampled(team, &given, Site::Nodes, on_wall), sampled(team, &given, Site::Nodes, at_corners)];
        let mut notes = Vec::new();
        let found = transfer(team, &given, fields, &new, &mut notes).unwrap();
        for (found, expected) in found[0].values.iter().zip(sampled(team, &new, Site::Nodes, on_wall).values)
        {
            assert!((found - expected).abs() < 1e-12 || (found.is_nan() && expected.is_nan()));
        }
        assert_close(&found[1], &sampled(team, &new, Site::Nodes, polynomial(1)));
        assert!(notes[0].contains("has no value where"));
    });
}
