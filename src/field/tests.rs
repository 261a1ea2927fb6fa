//! Fields from a box to the same box with moved nodes, on ranks of which some are empty.

use super::interpolate::nodal_means;
use super::samples::sampled;
use super::transfer::transfer;
use super::{Field, Kind, Site};
use radapt_base::Notes;
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_mesh::samples::shaped_box;
use radapt_mesh::{Mesh, NodeLabel, Point};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;

fn polynomial(degree: usize) -> impl Fn(Point) -> [f64; 2] + Copy {
    move |[x, y, z]| [(0.4 + x - 0.7 * y + 0.5 * z).powi(degree as i32), 3.0]
}

/// This rank's slice of a box of simplices, or else of what `shaped_box` makes.
fn sliced(team: &Team, dim: usize, shape: Option<Shape>, degree: usize, side: usize) -> Mesh {
    match shape {
        Some(shape) => Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, degree, side, |x| x))),
        None => Mesh::unit_box(team, dim, degree, side).unwrap(),
    }
}

fn cell_nodes(team: &Team, mesh: &Mesh) -> Site {
    Site::cell_nodes(team, mesh, mesh.degree)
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
        assert!((a - b).abs() < 1e-10 || (a.is_nan() && b.is_nan()), "{a} is not {b} at {:?}", found.site);
    }
}

#[test]
fn a_polynomial_comes_through_exactly() {
    on_ranks(&[1, 3], |team| {
        let simplices =
            [(2, 1, 1, 1), (2, 6, 2, 5), (2, 3, 6, 6), (3, 4, 1, 2), (3, 2, 4, 4), (2, 100, 1, 1)];
        let shaped = Shape::ALL[2..].iter().flat_map(|&shape| {
            [(1, 1, 1), (3, 1, 2), (3, 3, 3)]
                .map(|(side, p, q)| (Some(shape), (shape.dimension(), side, p, q)))
        });
        for (shape, (dim, side, degree, raised)) in
            simplices.map(|case| (None, case)).into_iter().chain(shaped)
        {
            let given = sliced(team, dim, shape, degree, side);
            let fields = |mesh: &Mesh| {
                [Site::Nodes, cell_nodes(team, mesh)]
                    .map(|site| sampled(team, mesh, site, polynomial(degree)))
            };
            // Growing takes nodes out of the given mesh.
            for growth in [1.0, 1.0 + 0.1 / side as f64] {
                let new =
                    moved(&given.clone().elevate(team, raised).unwrap(), |x| slide(x).map(|x| growth * x));
                let mut notes = Notes::default();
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
        for (dim, shape) in [(2, None), (3, None), (2, Some(Shape::Quadrilateral)), (3, Some(Shape::Prism))] {
            let given = sliced(team, dim, shape, 1, 4);
            let step = |[x, ..]: Point| [f64::from(x > 0.0), 7.0];
            let cells = Site::Elements { dim };
            let new = moved(&given, slide);
            let found = transfer(
                team,
                &given,
                vec![sampled(team, &given, cells, step)],
                &new,
                &mut Default::default(),
            );
            assert_eq!(found.unwrap(), [sampled(team, &new, cells, step)]);

            // The nodes of the plane x = 0 slide in it, and each cell has the side's value at all its nodes.
            let sides = sampled(team, &given, cells, step).values;
            let site = cell_nodes(team, &given);
            let values = sides.chunks_exact(2).flat_map(|side| side.repeat(site.places())).collect();
            let jump = Field { values, ..Field::new("f", site, Kind::List(2), 3) };
            let new = moved(&given, |[x, y, z]| [x, y + 0.9 * (0.25 - y * y), z]);
            assert_eq!(
                transfer(team, &given, vec![jump.clone()], &new, &mut Default::default()).unwrap(),
                [jump]
            );
        }
    });
}

#[test]
fn what_has_not_moved_keeps_its_bits_however_the_cells_are_numbered() {
    on_ranks(&[3], |team| {
        for (dim, shape, degree) in
            [(2, None, 3), (3, None, 5), (2, Some(Shape::Triangle), 3), (3, Some(Shape::Tetrahedron), 5)]
        {
            // Curved, tangled, and with a node of no cell.
            let mut given =
                moved(&sliced(team, dim, shape, degree, 2), |[x, y, z]| [x + (9.0 * x * y).sin(), y, z]);
            if team.rank() == 2 {
                given.points.push([9.0, 9.0, 0.0]);
                given.nodes.push(NodeLabel { id: 1 << 40, entity_dim: -1, entity: 0 });
            }
            let mut new = given.clone();
            let mirrored = |(shape, nodes): (Shape, &[u64])| -> Vec<u64> {
                lattice::part(shape, degree, shape.mirror()).into_iter().map(|k| nodes[k]).collect()
            };
            new.elements[dim].connectivity = given.elements_of(dim).flat_map(mirrored).collect();
            let rough = |[x, y, z]: Point| [(40.0 * x + y).sin(), (z - y).exp()];
            let sites = [Site::Nodes, cell_nodes(team, &given)];
            let [before, after] =
                [&given, &new].map(|mesh| sites.map(|site| sampled(team, mesh, site, rough)));
            let bits = |fields: &[Field]| -> Vec<u64> {
                fields.iter().flat_map(|f| &f.values).map(|x| x.to_bits()).collect()
            };
            assert!(
                bits(&transfer(team, &given, before.into(), &new, &mut Default::default()).unwrap())
                    == bits(&after)
            );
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
        let mut notes = Notes::default();
        let found = transfer(team, &given, fields, &new, &mut notes).unwrap();
        for (found, expected) in found[0].values.iter().zip(sampled(team, &new, Site::Nodes, on_wall).values)
        {
            assert!((found - expected).abs() < 1e-12 || (found.is_nan() && expected.is_nan()));
        }
        assert_close(&found[1], &sampled(team, &new, Site::Nodes, polynomial(1)));
        assert!(notes[0].text.contains("has no value where"));
    });
}

#[test]
fn the_means_of_a_continuous_field_on_mixed_cells_are_its_values() {
    on_ranks(&[1], |team| {
        for shape in [Shape::Triangle, Shape::Tetrahedron] {
            let [low, high] = [2, 3].map(|degree| shaped_box(shape, degree, 3, |x| x));
            let field = sampled(team, &low, cell_nodes(team, &low), polynomial(2));
            assert_close(&nodal_means(&field, &high), &sampled(team, &high, Site::Nodes, polynomial(2)));
        }
    });
}
