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
use radapt_partition::Slices;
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

fn projector(petsc: &Runtime) -> Option<Projector<'_>> {
    Some(Projector { petsc, is_bounded: false })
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
            for solver in [None, projector(&petsc)] {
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
            for (solver, misses) in [(None, 1e-5..10.0), (projector(&petsc), 0.0..1e-12)] {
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
        let (found, _) =
            carry(team, projector(&petsc), &given, &[&u], &new, &mut Default::default()).unwrap();
        assert!(
            worst(team, &found[0], &sampled(team, &new, Site::Nodes, |[x, y, _]| [1.0 / 12.0 + x * y]))
                < 1e-12
        );

        // One cell of 1,600 has a value, which must stay in its quarter.
        let [given, new] = [40, 2].map(|side| straight(team, Shape::Quadrilateral, 1, side, 0.0));
        let cells = Site::Elements { dim: 2 };
        let spike =
            sampled(team, &given, cells, |[x, y, _]| [400.0 * f64::from((x - 0.11).hypot(y - 0.34) < 0.01)]);
        let (found, _) =
            carry(team, projector(&petsc), &given, &[&spike], &new, &mut Default::default()).unwrap();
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
        let (found, _) =
            carry(team, projector(&start(team)), &given, &[&wall, &half], &new, &mut notes).unwrap();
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

/// Two boxes, one above the other, whose facing sides are curved alike. Between them is an interface, or else a crack or a gap.
/// The cells thin out toward it.
fn two_sides(team: &Team, shape: Shape, degree: usize, side: usize, gap: Option<f64>) -> Mesh {
    // The apex of a thin straight pyramid would lie outside its cube.
    let thinning = if shape == Shape::Tetrahedron { 1 } else { 3 };
    let half = |sign: f64| {
        shaped_box(shape, degree, side, |[x, y, z]| {
            let height = sign * (0.5 + sign * y).powi(thinning)
                + sign * gap.unwrap_or(0.0) / 2.0
                + 1e-2 * (y + sign / 2.0);
            [x, height + 0.15 * (5.0 * x + 2.0 * z + 0.3).sin(), z]
        })
    };
    let [lower, upper] = [-1.0, 1.0].map(half);
    let twin = |point: &Point| {
        lower.points.iter().position(|other| (0..3).all(|k| (other[k] - point[k]).abs() < 1e-12))
    };
    let row = |&node: &u64| {
        let shared = twin(&upper.points[node as usize]).filter(|_| gap.is_none());
        shared.map_or(node + lower.points.len() as u64, |row| row as u64)
    };
    let cells = lower.cells().connectivity.iter().copied().chain(upper.cells().connectivity.iter().map(row));
    let (points, shapes) =
        ([&lower.points[..], &upper.points].concat(), [lower.shapes(), upper.shapes()].concat());
    let arrays = if team.is_root() { (points, shapes, cells.collect()) } else { Default::default() };
    let mut mesh = Mesh::from_arrays(team, shape.dimension(), degree, arrays.0, arrays.1, arrays.2).unwrap();
    let (dim, count) = (mesh.dim, lower.shapes().len());
    mesh.elements[dim]
        .labels
        .iter_mut()
        .skip(count)
        .for_each(|label| label.entity += i32::from(gap.is_none()));
    Mesh::scatter(team, team.is_root().then_some(mesh))
}

/// 1 on the lower box and 2 on the upper, on each cell's nodes, on cells and at nodes.
fn sides(team: &Team, mesh: &Mesh) -> [Field; 3] {
    let [cells, nodes] = [mesh.cells().len(), mesh.points.len()].map(|len| Slices::of(team, len));
    let of_rows = |site: Site, rows: &Slices| {
        let mut field = sampled(team, mesh, site, |_| [1.0]);
        let width = field.row_width();
        let upper = field
            .values
            .chunks_mut(width)
            .zip(rows.range(team.rank()))
            .filter(|row| 2 * row.1 >= rows.total());
        upper.flat_map(|row| row.0).for_each(|value| *value += 1.0);
        field
    };
    let own_nodes = Site::cell_nodes(team, mesh, mesh.degree);
    [
        of_rows(own_nodes, &cells),
        of_rows(Site::Elements { dim: mesh.dim }, &cells),
        of_rows(Site::Nodes, &nodes),
    ]
}

#[test]
fn a_value_comes_from_its_own_side_of_an_interface_a_crack_and_a_gap() {
    on_ranks(&[1, 3], |team| {
        use Shape::{Hexahedron, Prism, Quadrilateral, Tetrahedron, Triangle};
        let petsc = start(team);
        for (shapes, degrees, counts) in [
            ([Triangle, Quadrilateral], [1, 1], [4, 11]),
            ([Quadrilateral, Triangle], [3, 1], [9, 4]),
            ([Tetrahedron, Hexahedron], [1, 1], [4, 5]),
            ([Prism, Tetrahedron], [1, 1], [5, 3]),
        ] {
            for gap in [None, Some(0.0), Some(0.002)] {
                let [given, new] = [0, 1].map(|k| two_sides(team, shapes[k], degrees[k], counts[k], gap));
                // The nodes of an interface belong to both sides.
                let [fields, expected] =
                    [&given, &new].map(|mesh| sides(team, mesh)[..2 + gap.iter().len()].to_vec());
                let fields: Vec<&Field> = fields.iter().collect();
                // Projection asks for the same origins, but for many more, so it is left out in 3D.
                for projector in [None, projector(&petsc)].into_iter().take(4 - given.dim) {
                    let (found, _) =
                        carry(team, projector, &given, &fields, &new, &mut Notes::default()).unwrap();
                    for (found, expected) in found.iter().zip(&expected) {
                        let error = worst(team, found, expected);
                        assert!(error < 1e-9, "{error} on {shapes:?} across {gap:?} at {:?}", found.site);
                    }
                }
            }
        }
    });
}

#[test]
fn a_drop_keeps_its_mass_and_its_range_and_a_constant_stays_on_any_target() {
    on_ranks(&[1, 3], |team| {
        let petsc = start(team);
        for (from, to, degree, sides) in [
            (Shape::Triangle, Shape::Triangle, 1, [14, 9]),
            (Shape::Quadrilateral, Shape::Triangle, 3, [7, 10]),
            (Shape::Tetrahedron, Shape::Hexahedron, 2, [5, 6]),
        ] {
            let (given, new) =
                (straight(team, from, degree, sides[0], 0.4), straight(team, to, degree, sides[1], -0.3));
            let sites =
                [Site::Elements { dim: given.dim }, Site::cell_nodes(team, &given, degree), Site::Nodes];
            let drop = |[x, y, _]: Point| [if (x + 0.3).hypot(y + 0.3) < 0.18 { 1000.0 } else { 1e-3 }];
            let fields = sites.map(|site| sampled(team, &given, site, drop));
            for (is_bounded, count) in [(false, 1), (true, 3)] {
                let (projector, fields) =
                    (Some(Projector { petsc: &petsc, is_bounded }), &fields.each_ref()[..count]);
                let (found, _) = carry(team, projector, &given, fields, &new, &mut Notes::default()).unwrap();
                for (before, after) in fields.iter().zip(&found) {
                    let places = sampled(team, &new, after.site, |[x, y, _]| [x.max(y)]);
                    for (value, place) in
                        after.values.iter().zip(places.values).filter(|pair| !pair.1.is_nan())
                    {
                        let most = if place > 0.4 { 1e-3 } else { 1000.0 };
                        let is_within = (1e-3 - 1e-12..most * (1.0 + 1e-9)).contains(value);
                        assert!(is_within, "{value} at {place} on {to:?} at {:?}", after.site);
                    }
                    assert!(
                        (integral(team, &new, after) / integral(team, &given, before) - 1.0).abs() < 1e-12
                    );
                }
            }
            let (found, _) =
                carry(team, projector(&petsc), &given, &[&fields[2]], &new, &mut Notes::default()).unwrap();
            if degree == 1 {
                let (cells, by_cell) = (Cells::<2>::new(team, &new), found[0].by_cell(team, &new));
                let integrals = Integrals::new(&cells, 1);
                for (cell, &shape) in new.shapes().iter().enumerate() {
                    let mean = integrals.mean(cell, by_cell.in_cell(cell, shape).iter().copied());
                    assert!((0.999e-3..1000.001).contains(&mean), "{mean}");
                }
            }
            let mut shifted = new.clone();
            shifted.points.iter_mut().for_each(|x| x[0] += 0.5);
            let ramp = |mesh: &Mesh| sampled(team, mesh, Site::Nodes, |[x, ..]| [x.min(0.5)]);
            let (found, _) =
                carry(team, projector(&petsc), &given, &[&ramp(&given)], &shifted, &mut Notes::default())
                    .unwrap();
            assert!(worst(team, &found[0], &ramp(&shifted)) < 0.03);
            let ones = sites.map(|site| sampled(team, &given, site, |_| [1.0]));
            for scale in [0.5, 0.99, 1.01] {
                let mut part = new.clone();
                part.points.iter_mut().for_each(|x| x[0] *= scale);
                let (found, _) =
                    carry(team, projector(&petsc), &given, &ones.each_ref(), &part, &mut Notes::default())
                        .unwrap();
                let error = |field: &Field| worst(team, field, &sampled(team, &part, field.site, |_| [1.0]));
                assert!(found.iter().all(|field| error(field) < 1e-11));
            }
        }
    });
}

#[test]
fn regions_that_are_cut_differently_are_no_interface() {
    on_ranks(&[2], |team| {
        let [given, new] = [0.0, 0.02].map(|height| {
            let mut mesh =
                shaped_box(Shape::Quadrilateral, 1, 6, |[x, y, z]| [x, y + height * (1.0 - 4.0 * y * y), z]);
            let is_upper = |cell: &[u64]| cell.iter().any(|&node| mesh.points[node as usize][1] > 0.1);
            let entities: Vec<i32> = mesh.connectivity().map(|cell| 1 + i32::from(is_upper(cell))).collect();
            mesh.elements[2]
                .labels
                .iter_mut()
                .zip(entities)
                .for_each(|(label, entity)| label.entity = entity);
            Mesh::scatter(team, team.is_root().then_some(mesh))
        });
        let kinked = |mesh: &Mesh| {
            [Site::Nodes, Site::cell_nodes(team, mesh, 1)]
                .map(|site| sampled(team, mesh, site, |[_, y, _]| [y.abs()]))
        };
        let (found, _) =
            carry(team, None, &given, &kinked(&given).each_ref(), &new, &mut Notes::default()).unwrap();
        found
            .iter()
            .zip(&kinked(&new))
            .for_each(|(found, expected)| assert!(worst(team, found, expected) < 1e-12));
    });
}
