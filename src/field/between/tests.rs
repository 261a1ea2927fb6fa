//! Fields between meshes that have no cell in common, on ranks of which some are empty.

use super::*;
use crate::cells::Cells;
use crate::integrals::{Integrals, rule};
use crate::samples::sampled;
use radapt_base::Notes;
use radapt_element::lagrange::{Lagrange, combine};
use radapt_element::shape::Shape;
use radapt_mesh::Point;
use radapt_mesh::samples::shaped_box;
use radapt_partition::testing::on_ranks;

/// A box whose corners have moved within it, and whose cells are then raised to a degree.
fn straight(team: &Team, shape: Shape, degree: usize, side: usize, shift: f64) -> Mesh {
    let slide =
        |x: Point| [0, 1, 2].map(|k| x[k] + shift * (0.25 - x[k] * x[k]) * x[(k + 1) % 3].mul_add(1.0, 0.4));
    let flat = |x: Point| if shape.dimension() == 2 { [slide(x)[0], slide(x)[1], 0.0] } else { slide(x) };
    Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, 1, side, flat)))
        .elevate(team, degree)
        .unwrap()
}

fn curved(team: &Team, shape: Shape, degree: usize, side: usize) -> Mesh {
    let bulge = |[x, y, z]: Point| [x, y + 0.2 * (4.0 * x).cos() * (y + 0.5), z];
    Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, degree, side, bulge)))
}

fn integral(team: &Team, mesh: &Mesh, field: &Field) -> f64 {
    let degree = field.site.degree(mesh);
    let integrals = match mesh.dim {
        2 => Integrals::new(&Cells::<2>::new(team, mesh), degree),
        _ => Integrals::new(&Cells::<3>::new(team, mesh), degree),
    };
    integrals.of(team, &field.by_cell(team, mesh))[0]
}

fn worst(team: &Team, found: &Field, expected: &Field) -> f64 {
    assert_eq!((found.site, found.values.len()), (expected.site, expected.values.len()));
    assert!(found.values.iter().zip(&expected.values).all(|(a, b)| a.is_nan() == b.is_nan()));
    team.max(found.values.iter().zip(&expected.values).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
}

fn start(team: &Team) -> Runtime {
    Runtime::start(team.communicator(), &[]).unwrap()
}

#[test]
fn a_polynomial_comes_through_exactly_between_straight_meshes() {
    on_ranks(&[1, 3], |team| {
        use Shape::{Hexahedron, Prism, Quadrilateral, Tetrahedron, Triangle};
        let (petsc, mut rng) = (start(team), fastrand::Rng::with_seed(18));
        for (from, to, degree, sides) in [
            (Triangle, Quadrilateral, 1, [7, 1]),
            (Quadrilateral, Triangle, 4, [1, 5]),
            (Triangle, Triangle, 6, [3, 4]),
            (Tetrahedron, Hexahedron, 3, [3, 2]),
            (Prism, Tetrahedron, 2, [2, 3]),
        ] {
            let given = straight(team, from, degree, sides[0], rng.f64());
            let new = straight(team, to, degree, sides[1], -rng.f64());
            let slopes = [rng.f64(), -rng.f64(), rng.f64()];
            let u = |[x, y, z]: Point| {
                [(0.6 + slopes[0] * x + slopes[1] * y + slopes[2] * z).powi(degree as i32), 3.0]
            };
            let fields = |mesh: &Mesh| {
                [Site::cell_nodes(team, mesh, degree), Site::Nodes].map(|site| sampled(team, mesh, site, u))
            };
            for solver in [None, Some(&petsc)] {
                let mut notes = Notes::default();
                let (found, outside) =
                    carry(team, solver, &given, &fields(&given).each_ref(), &new, &mut notes).unwrap();
                assert_eq!((outside.count, notes), (0, Notes::default()));
                for (found, expected) in found.iter().zip(&fields(&new)) {
                    let error = worst(team, found, expected);
                    assert!(error < 1e-11, "{error} from {from:?} to {to:?} at {:?}", found.site);
                }
            }
        }
    });
}

#[test]
fn the_projection_keeps_the_integral_where_interpolation_does_not() {
    on_ranks(&[1, 3], |team| {
        let petsc = start(team);
        for (given, new) in [
            (straight(team, Shape::Triangle, 2, 9, 0.5), straight(team, Shape::Quadrilateral, 1, 1, 0.0)),
            (curved(team, Shape::Triangle, 3, 4), curved(team, Shape::Quadrilateral, 2, 3)),
            (curved(team, Shape::Tetrahedron, 2, 3), curved(team, Shape::Prism, 1, 2)),
        ] {
            let sites = [Site::Nodes, Site::Elements { dim: given.dim }, Site::cell_nodes(team, &given, 1)];
            let fields = sites.map(|site| {
                sampled(team, &given, site, |[x, y, z]| [2.0 + (9.0 * x + 7.0 * y * y - z).cos()])
            });
            for (solver, misses) in [(None, 1e-5..10.0), (Some(&petsc), 0.0..1e-12)] {
                let (found, _) =
                    carry(team, solver, &given, &fields.each_ref(), &new, &mut Default::default()).unwrap();
                for (before, after) in fields.iter().zip(&found) {
                    let miss = (integral(team, &new, after) - integral(team, &given, before)).abs();
                    assert!(misses.contains(&miss), "{miss} at {:?}", before.site);
                }
            }
        }
    });
}

#[test]
fn the_projection_is_orthogonal_and_misses_no_small_cell() {
    on_ranks(&[2], |team| {
        let petsc = start(team);
        // On one square, the best bilinear function to x² + xy is 1/12 + xy.
        let [given, new] =
            [(2, 5), (1, 1)].map(|(degree, side)| straight(team, Shape::Quadrilateral, degree, side, 0.0));
        let u = sampled(team, &given, Site::Nodes, |[x, y, _]| [x * x + x * y]);
        let (found, _) = carry(team, Some(&petsc), &given, &[&u], &new, &mut Default::default()).unwrap();
        assert!(
            worst(team, &found[0], &sampled(team, &new, Site::Nodes, |[x, y, _]| [1.0 / 12.0 + x * y]))
                < 1e-12
        );

        // One cell of 1,600 has a value, which must stay in its quarter.
        let [given, new] = [40, 2].map(|side| straight(team, Shape::Quadrilateral, 1, side, 0.0));
        let cells = Site::Elements { dim: 2 };
        let spike =
            sampled(team, &given, cells, |[x, y, _]| [400.0 * f64::from((x - 0.11).hypot(y - 0.34) < 0.01)]);
        let (found, _) = carry(team, Some(&petsc), &given, &[&spike], &new, &mut Default::default()).unwrap();
        assert!(
            worst(team, &found[0], &sampled(team, &new, cells, |[x, y, _]| [f64::from(x > 0.0 && y > 0.0)]))
                < 0.05
        );
    });
}

#[test]
fn points_outside_take_the_nearest_value_and_are_counted_once() {
    on_ranks(&[1, 3], |team| {
        let (given, mut new) =
            (straight(team, Shape::Triangle, 1, 3, 0.3), straight(team, Shape::Triangle, 2, 4, 0.0));
        // The top side bulges between its ends, at seven nodes.
        new.points.iter_mut().filter(|x| x[1] == 0.5).for_each(|x| x[1] += 0.04 * (0.25 - x[0] * x[0]));
        let u = sampled(team, &given, Site::Nodes, |[x, y, _]| [x + 5.0 * y]);
        let mut notes = Notes::default();
        let (found, outside) = carry(team, None, &given, &[&u], &new, &mut notes).unwrap();
        assert!(
            worst(team, &found[0], &sampled(team, &new, Site::Nodes, |[x, y, _]| [x + 5.0 * y.min(0.5)]))
                < 1e-12
        );
        assert!(outside.count == 7 && (outside.farthest - 0.01).abs() < 1e-12, "{outside:?}");
        assert!(notes[0].text.starts_with("7 points lie outside"));

        let mut moved = |by: f64| {
            new.points.iter_mut().for_each(|x| x[0] += by);
            let mut notes = Notes::default();
            carry(team, None, &given, &[&u], &new, &mut notes).map(|_| notes)
        };
        assert!(moved(0.5).unwrap()[0].level == radapt_base::Level::Warning);
        assert!(moved(1.0).unwrap_err().to_string().contains("do not overlap"));
    });
}

#[test]
fn what_cannot_be_projected_or_carried_is_named() {
    on_ranks(&[2], |team| {
        let [given, new] = [2, 3].map(|side| straight(team, Shape::Triangle, 1, side, 0.0));
        let half = sampled(team, &given, Site::Nodes, |[x, ..]| [if x > 0.0 { f64::NAN } else { 1.0 }]);
        let wall = Field { name: "wall".into(), site: Site::Elements { dim: 1 }, ..half.with_values(vec![]) };
        let mut notes = Notes::default();
        let (found, _) = carry(team, Some(&start(team)), &given, &[&wall, &half], &new, &mut notes).unwrap();
        let expected = sampled(team, &new, Site::Nodes, |[x, ..]| [if x > 0.0 { f64::NAN } else { 1.0 }]);
        assert!(found.len() == 1 && worst(team, &found[0], &expected) == 0.0);
        assert!(
            notes[0].text.contains("\"wall\"") && notes[2].text.contains("it is interpolated"),
            "{notes:?}"
        );
    });
}

#[test]
fn a_collapsed_rule_is_exact_to_its_strength() {
    for (shape, strength) in [(Shape::Triangle, 22), (Shape::Tetrahedron, 13), (Shape::Prism, 21)] {
        let (found, dim) =
            (rule(shape, strength, 2), shape.dimension().min(if shape == Shape::Prism { 2 } else { 3 }));
        for corner in 0..=dim {
            // The mean of a barycentric coordinate's power is 1 over a binomial coefficient.
            let linear = Lagrange::new(Shape::simplex(dim), 1);
            let power = |xi: &Point| {
                [linear.values([xi[0], xi[1], if dim == 3 { xi[2] } else { 0.0 }])[corner]
                    .powi(strength as i32)]
            };
            let binomial: f64 = (1..=dim).map(|k| (strength + k) as f64 / k as f64).product();
            assert!(
                (combine(&found.weights, found.points.iter().map(power))[0] * binomial - 1.0).abs() < 1e-12
            );
        }
    }
}
