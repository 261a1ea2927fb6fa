use super::ellipsoid::Form;
use super::*;
use nalgebra::{Rotation3, Vector3};
use radapt_base::Notes;
use radapt_element::shape::Shape;
use radapt_field::Kind;
use radapt_field::samples::sampled;
use radapt_mesh::Point;
use radapt_mesh::construct::mapped_box;
use radapt_mesh::samples::shaped_box;
use radapt_partition::testing::on_ranks;

fn sliced(team: &Team, whole: &Mesh) -> Mesh {
    Mesh::scatter(team, team.is_root().then(|| whole.clone()))
}

fn scalar(team: &Team, mesh: &Mesh, site: Site, u: impl Fn(Point) -> f64) -> Field {
    sampled(team, mesh, site, |x| [u(x)])
}

/// The metric at all nodes, on every rank.
fn of_fields(
    team: &Team,
    mesh: &Mesh,
    fields: &[&Field],
    weight: Option<&Field>,
    settings: &Recovery,
) -> Vec<Tensor> {
    team.gather_everywhere(
        recover(
            team,
            (mesh, &Surroundings::of(team, mesh, settings).unwrap()),
            fields,
            weight,
            settings,
            &|| Ok(()),
            &mut Notes::default(),
        )
        .unwrap(),
    )
}

fn of_function(team: &Team, whole: &Mesh, u: impl Fn(Point) -> f64, settings: &Recovery) -> Vec<Tensor> {
    let mesh = sliced(team, whole);
    of_fields(team, &mesh, &[&scalar(team, &mesh, Site::Nodes, u)], None, settings)
}

fn unbounded() -> Recovery {
    Recovery { max_size: Some(100.0), ..Recovery::default() }
}

fn front([x, y, _]: Point) -> f64 {
    (8.0 * (y - x * x)).tanh()
}

fn bend([x, y, z]: Point) -> Point {
    [x + 0.1 * (3.0 * y).sin(), y + 0.3 * x * x, z]
}

#[track_caller]
fn assert_close(found: Tensor, expected: Tensor, dim: usize, tolerance: f64) {
    let error = (0..3 * (dim - 1)).map(|k| (found[k] - expected[k]).abs()).fold(0.0, f64::max);
    assert!(error <= tolerance * (expected[0] + expected[2]), "{found:?} against {expected:?}");
}

/// That all tensors are one multiple of `shape`.
#[track_caller]
fn assert_shape(metric: &[Tensor], shape: Tensor, dim: usize, tolerance: f64) {
    let expected = shape.map(|entry| entry * metric[0][0] / shape[0]);
    metric.iter().for_each(|&found| assert_close(found, expected, dim, tolerance));
}

fn lengths(tensor: Tensor) -> [f64; 2] {
    let sizes = Spectrum::of(tensor, 2).map(|value| value.powf(-0.5));
    [sizes.determinant() / sizes.greatest(), sizes.greatest()]
}

#[test]
fn a_quadratic_is_recovered_at_every_node_of_a_curved_mesh() {
    on_ranks(&[2], |team| {
        let mut rng = fastrand::Rng::with_seed(4);
        for (dim, degree) in
            (2..=3).flat_map(|dim| (1..=MAX_DEGREE / (dim - 1)).map(move |degree| (dim, degree)))
        {
            let flatten = |x: Point| [bend(x)[0], 0.01 * bend(x)[1], x[2]];
            let mesh = mapped_box(dim, degree, 4_usize.div_ceil(degree).max(2), flatten);
            let tilt = if dim == 2 { 0.0 } else { 1.0 };
            let turn = Rotation3::from_euler_angles(tilt * rng.f64(), tilt * rng.f64(), rng.f64());
            let with_values =
                |values: [f64; 3]| turn * Matrix3::from_diagonal(&values.into()) * turn.transpose();
            let saddle = with_values([1.0, -30.0, 4.0 * tilt]);
            let u = |p: Point| 2.0 + p[0] - p[1] + Vector3::from(p).dot(&(saddle * Vector3::from(p)));
            let metric = of_function(team, &mesh, u, &unbounded());
            assert_shape(&metric, tensor(&with_values([1.0, 30.0, 4.0])), dim, 1e-6);
        }
    });
}

#[test]
fn the_derivatives_after_the_solutions_degree_set_the_shape_on_every_shape_and_site() {
    on_ranks(&[3], |team| {
        let cases = Shape::ALL[2..].iter().flat_map(|&shape| [(shape, 1), (shape, 2)]);
        for (shape, degree) in
            cases.chain([(Shape::Triangle, 4), (Shape::Quadrilateral, 6), (Shape::Prism, 3)])
        {
            let (mesh, dim) = (sliced(team, &shaped_box(shape, degree, 4, bend)), shape.dimension());
            let discontinuous = Site::cell_nodes(team, &mesh, degree.max(2) - 1);
            for site in [Site::Nodes, discontinuous, Site::Elements { dim }] {
                // The lower terms, whose Hessian is far greater, must not count.
                let order = site.degree(&mesh).max(1) as i32 + 1;
                let u = |[x, y, z]: Point| {
                    let highest = (x + y / 2.0).powi(order) - (3.0 * y).powi(order) + (2.0 * z).powi(order);
                    highest + 50.0 * (0.3 + x - y).powi(order - 1)
                };
                let metric = of_fields(team, &mesh, &[&scalar(team, &mesh, site, u)], None, &unbounded());
                // A saddle has many ellipses of one area, and |H| is that along its own axes.
                let saddle = Spectrum::of([1.0, 0.5, 0.25 - 9.0, 0.0, 0.0, 4.0], dim).map(f64::abs).tensor();
                assert_shape(
                    &metric,
                    if order == 2 { saddle } else { [1.0, 0.5, 9.25, 0.0, 0.0, 4.0] },
                    dim,
                    5e-3,
                );
            }
        }
    });
}

#[test]
fn the_ellipse_of_any_polynomial_bounds_it_and_nearly_touches_it() {
    let mut rng = fastrand::Rng::with_seed(9);
    for order in (2..=7).cycle().take(120) {
        let terms: Vec<_> = (0..=order).map(|k| ([order - k, k, 0], rng.f64() - 0.5)).collect();
        let axes = Spectrum::of([1.0, 0.3 * rng.f64(), 0.1 + rng.f64(), 0.0, 0.0, 1.0], 2);
        let q = matrix(Form::new(2, order, &terms, axes.to_coordinates()).ellipsoid(1e3).unwrap());
        let share = |step: i32| {
            let e = Vector3::new((f64::from(step) / 3e3).cos(), (f64::from(step) / 3e3).sin(), 0.0);
            let x = axes.to_coordinates() * e;
            let value: f64 =
                terms.iter().map(|&([a, b, _], c)| c * x[0].powi(a as i32) * x[1].powi(b as i32)).sum();
            value.abs().powf(2.0 / order as f64) / e.dot(&(q * e))
        };
        let most = (0..9425).map(share).fold(0.0, f64::max);
        assert!((0.5..1.01).contains(&most), "{most} at order {order}");
    }
}

#[test]
fn the_metric_does_not_inherit_the_stretching_of_cells() {
    on_ranks(&[1], |team| {
        for (dim, degree, thickness) in
            [(2, 1, 1e-2), (2, 1, 1e-4), (2, 2, 1e-3), (2, 4, 1e-3), (3, 1, 1e-3), (3, 2, 1e-3)]
        {
            // A graded layer with uneven columns, under a field that hardly changes across it.
            let layer = |[x, y, z]: Point| {
                [
                    x + 0.02 * (9.0 * y + 20.0 * x).sin() * (1.0 - 4.0 * x * x),
                    thickness * (y + 0.5) * (y + 1.0),
                    z,
                ]
            };
            let mesh = mapped_box(dim, degree, if dim == 2 { 16 } else { 7 }, layer);
            let settings = Recovery { max_size: Some(1e4), ..Recovery::default() };
            // The length along the layer over that across it, ascending.
            let ratios = |u: &dyn Fn(Point) -> f64, settings: &Recovery| {
                let metric = of_function(team, &mesh, u, settings);
                let mut ratios: Vec<f64> = metric.iter().map(|m| (m[2] / m[0]).sqrt()).collect();
                ratios.sort_by(f64::total_cmp);
                move |percent: usize| ratios[(ratios.len() - 1) * percent / 100]
            };
            let case = format!("in {dim}D at degree {degree} and {thickness}");
            let flat = ratios(&|[x, y, _]| (2.0 * x + y).exp(), &settings);
            assert!(flat(75) < 1.5 && flat(100) * thickness < 0.02, "{} and {} {case}", flat(75), flat(100));
            // A real layer keeps its curvature, where the ratio is from 0.29 to 1.65 over twice its thickness.
            let settings = Recovery { max_anisotropy: 1e6, ..settings };
            let layer = ratios(&|[x, y, z]| (2.0 * x).exp() + z.exp() + (-y / thickness).exp(), &settings);
            let [low, high] = [10, 100].map(|percent| layer(percent) * 2.0 * thickness);
            assert!(low > 0.29 && high < 1.65, "{low} to {high} {case}");
        }
    });
}

#[test]
fn the_metric_is_the_same_on_any_ranks_and_in_any_units() {
    on_ranks(&[3], |team| {
        let alone = Team::new(&mpi::topology::SimpleCommunicator::self_comm());
        let settings = Recovery { gradation: Some(1.5), ..Recovery::default() };
        // One square leaves ranks empty.
        for (dim, degree, side) in [(2, 1, 1), (2, 2, 8), (3, 1, 5)] {
            let expected = of_function(&alone, &mapped_box(dim, degree, side, |x| x), front, &settings);
            for (length, amount) in [(1.0, 1.0), (1e-6, 1e9), (1e4, 1e-30)] {
                let moved = mapped_box(dim, degree, side, |point| point.map(|x| length * (x + 3.0)));
                let u = |point: Point| amount * (front(point.map(|x| x / length - 3.0)) + 5.0);
                for (found, &expected) in of_function(team, &moved, u, &settings).iter().zip(&expected) {
                    assert_close(found.map(|entry| entry * length * length), expected, dim, 1e-5);
                }
            }
        }
    });
}

#[test]
fn a_linear_field_asks_for_equal_ideal_elements_of_the_meshs_shapes() {
    on_ranks(&[2], |team| {
        let [triangle, tetrahedron, pyramid] =
            [3.0_f64.sqrt() / 4.0, 2.0_f64.sqrt() / 12.0, 2.0_f64.sqrt() / 6.0];
        let mixed = 9.0 * (1.0 + 2.0 * triangle + 4.0 * pyramid + 4.0 * tetrahedron);
        for (mesh, elements, volume) in [
            (shaped_box(Shape::Hexahedron, 2, 3, |x| x), None, 27.0),
            (shaped_box(Shape::Triangle, 2, 3, |x| x), None, 3.0 + 12.0 * triangle),
            (shaped_box(Shape::Tetrahedron, 2, 3, |x| x), None, mixed),
            // With one cube, no patch determines a quadratic.
            (mapped_box(2, 1, 1, |x| x), Some(500.0), 500.0 * triangle),
            (mapped_box(3, 1, 1, |x| x), Some(500.0), 500.0 * tetrahedron),
        ] {
            let (m, settings) =
                (f64::powf(volume, 2.0 / mesh.dim as f64), Recovery { elements, ..Recovery::default() });
            for found in of_function(team, &mesh, |[x, y, _]| 7.0 + x / 3.0 - y, &settings) {
                assert_close(found, [m, 0.0, m, 0.0, 0.0, m], mesh.dim, 1e-8);
            }
        }
    });
}

#[test]
fn sizes_follow_the_norm_the_degree_and_the_weight() {
    on_ranks(&[1], |team| {
        // Here |H| = exp(x) diag(1, 2) + O(y), and the weight is exp(wx). So along y = 0, ln M grows as
        // x (1 + 2w/(p + 1)) (1 − 2/((p + 1)q + 2)).
        let mesh = mapped_box(2, 1, 40, |[x, y, z]| [x, 0.5 * y, z]);
        let u = scalar(team, &mesh, Site::Nodes, |[x, y, _]| x.exp() * (1.0 + y * y));
        for (norm, degree, w, rate) in [
            (1.0, 1, 0.0, 0.5),
            (2.0, 1, 0.0, 2.0 / 3.0),
            (2.0, 3, 0.0, 0.8),
            (f64::INFINITY, 1, 0.0, 1.0),
            (1.0, 1, 3.0, 2.0),
            (2.0, 3, 1.0, 1.2),
        ] {
            let weight = scalar(team, &mesh, Site::Elements { dim: 2 }, |[x, ..]| -(w * x).exp());
            let settings = Recovery { norm, degree: Some(degree), ..unbounded() };
            let metric = of_fields(team, &mesh, &[&u], Some(&weight), &settings);
            let [left, right] = [10, 30].map(|i| metric[20 * 41 + i][0].ln());
            assert!(((right - left) / 0.5 - rate).abs() < 1e-3, "{norm}, {degree}, {w}: {left} to {right}");
        }
    });
}

#[test]
fn each_field_counts_as_a_share_of_its_range() {
    on_ranks(&[2], |team| {
        let mesh = sliced(team, &mapped_box(2, 1, 6, |[x, y, z]| [x, y / 2.0, z]));
        let along_x = scalar(team, &mesh, Site::Nodes, |[x, ..]| 1e-7 * x * x);
        let along_y = scalar(team, &mesh, Site::cell_nodes(team, &mesh, 2), |[_, y, _]| 1e5 * y * y);
        let both = of_fields(team, &mesh, &[&along_x, &along_y], None, &unbounded());
        assert_shape(&both, [1.0, 0.0, 4.0, 0.0, 0.0, 1.0], 2, 1e-6);
        // The components of one field share its range.
        let vector = Field {
            kind: Kind::Vector,
            dim: 2,
            ..sampled(team, &mesh, Site::Nodes, |[x, y, _]| [x * x, 9.0 * y * y])
        };
        assert_shape(
            &of_fields(team, &mesh, &[&vector], None, &unbounded()),
            [1.0, 0.0, 9.0, 0.0, 0.0, 1.0],
            2,
            1e-6,
        );
    });
}

/// The ideal triangles that a metric on the unit square asks for.
fn count(mesh: &Mesh, metric: &[Tensor], side: f64) -> f64 {
    let trapezoid = |t: f64| if t.abs() == 0.5 { 0.5 / side } else { 1.0 / side };
    let at = |(&found, &[x, y, _]): (&Tensor, &Point)| {
        trapezoid(x) * trapezoid(y) * Spectrum::of(found, 2).determinant().sqrt()
    };
    metric.iter().zip(&mesh.points).map(at).sum::<f64>() / 0.433
}

#[test]
fn the_bounds_are_met_and_the_count_is_kept() {
    on_ranks(&[2], |team| {
        let mesh = mapped_box(2, 1, 40, |point| point);
        let (min_size, max_size, elements) = (Some(0.02), Some(0.1), Some(1000.0));
        let settings = Recovery { min_size, max_size, elements, max_anisotropy: 3.0, ..Recovery::default() };
        let metric = of_function(team, &mesh, front, &settings);
        let (mut least, mut most, mut ratio) = (f64::MAX, 0.0_f64, 0.0_f64);
        for [short, long] in metric.iter().copied().map(lengths) {
            (least, most, ratio) = (least.min(short), most.max(long), ratio.max(long / short));
        }
        assert!((least - 0.02).abs() < 1e-9 && (most - 0.1).abs() < 1e-9, "{least} to {most}");
        assert!((2.99..3.0 + 1e-9).contains(&ratio), "{ratio}");
        assert!((count(&mesh, &metric, 40.0) - 1000.0).abs() < 10.0);

        let (mesh, mut notes) = (sliced(team, &mesh), Notes::default());
        let settings = Recovery { elements: Some(10.0), ..settings };
        recover(
            team,
            (&mesh, &Surroundings::default()),
            &[&scalar(team, &mesh, Site::Nodes, front)],
            None,
            &settings,
            &|| Ok(()),
            &mut notes,
        )
        .unwrap();
        assert_eq!(notes.to_string(), "within its bounds the metric asks for 231 elements, not 10");
    });
}

#[test]
fn gradation_limits_how_fast_lengths_grow_and_keeps_the_count() {
    on_ranks(&[3], |team| {
        let mesh = mapped_box(2, 1, 40, |point| point);
        let steepest = |gradation| {
            let settings = Recovery { gradation, elements: Some(2000.0), ..unbounded() };
            let metric =
                of_function(team, &mesh, |[x, y, _]| (-200.0 * (x * x + 2.0 * y * y)).exp(), &settings);
            assert!(gradation.is_none() || (count(&mesh, &metric, 40.0) - 2000.0).abs() < 60.0);
            let slope = |[a, b]: [u64; 2]| {
                let [a, b] = [a, b]
                    .map(|node| (lengths(metric[node as usize]), Vector3::from(mesh.points[node as usize])));
                (a.0[0] - b.0[0]).abs().max((a.0[1] - b.0[1]).abs()) / (a.1 - b.1).norm()
            };
            mesh.connectivity()
                .flat_map(|c| [[c[0], c[1]], [c[1], c[2]], [c[2], c[0]]])
                .map(slope)
                .fold(0.0, f64::max)
        };
        let (free, limited) = (steepest(None), steepest(Some(1.3)));
        assert!(free > 3.0 && (0.29..0.32).contains(&limited), "{free} and {limited}");
    });
}

#[test]
fn the_default_greatest_size_allows_for_a_graded_mesh() {
    on_ranks(&[1], |team| {
        let greatest = |power: i32| {
            let mesh =
                mapped_box(2, 1, 30, |point| point.map(|x| 0.1 * (x + 0.5) + 0.9 * (x + 0.5).powi(power)));
            let metric = of_function(team, &mesh, |[x, y, _]| (-20.0 * (x + y)).exp(), &Recovery::default());
            metric.last().unwrap()[0].powf(-0.5)
        };
        let uniform = (1.0 / 1800.0 / 0.433_f64).sqrt();
        assert!((greatest(1) / uniform - 2.0).abs() < 1e-3);
        // The grading is the mean square of the map's slope.
        assert!(
            (greatest(6) / uniform - (0.19 + 0.81 * 36.0 / 11.0)).abs() < 0.02,
            "{}",
            greatest(6) / uniform
        );
    });
}

#[test]
fn bad_input_is_refused_on_all_ranks() {
    on_ranks(&[3], |team| {
        let mesh = sliced(team, &mapped_box(2, 1, 1, |point| point));
        let zero = scalar(team, &mesh, Site::Nodes, |_| 0.0);
        let message = |u: &Field, weight, settings| {
            recover(
                team,
                (&mesh, &Surroundings::default()),
                &[u],
                weight,
                &settings,
                &|| Ok(()),
                &mut Notes::default(),
            )
            .unwrap_err()
            .to_string()
        };
        let usual = Recovery::default;
        let gap = scalar(team, &mesh, Site::Nodes, |[x, y, _]| if x > y { f64::NAN } else { 0.0 });
        assert_eq!(message(&gap, None, usual()), "node 2: field \"f\" is not finite");
        assert_eq!(message(&zero, Some(&zero), usual()), "the weight is zero everywhere");
        for (settings, expected) in [
            (Recovery { norm: f64::NAN, ..usual() }, "norm"),
            (Recovery { elements: Some(0.0), ..usual() }, "elements"),
            (Recovery { min_size: Some(-1.0), ..usual() }, "positive"),
            (Recovery { min_size: Some(2.0), max_size: Some(1.0), ..usual() }, "exceeds"),
            (Recovery { max_anisotropy: 0.5, ..usual() }, "anisotropy"),
            (Recovery { max_size: Some(1e-200), ..usual() }, "1e-200"),
            (Recovery { min_size: Some(1e200), ..usual() }, "1e200"),
            (Recovery { elements: Some(1e300), ..usual() }, "elements"),
            (Recovery { gradation: Some(1.0), ..usual() }, "gradation"),
            (Recovery { degree: Some(0), ..usual() }, "degree"),
        ] {
            assert!(message(&zero, None, settings).contains(expected));
        }
    });
}

/// From −1 to 1, and the same wherever a point is asked for.
fn noise(point: Point) -> f64 {
    let seed = point
        .iter()
        .fold(0_u64, |seed, x| seed.wrapping_mul(1_000_003).wrapping_add((x * 1e6).round() as i64 as u64));
    2.0 * fastrand::Rng::with_seed(seed).f64() - 1.0
}

#[test]
fn noise_and_rounding_are_ignored() {
    on_ranks(&[2], |team| {
        for (dim, degree, side) in [(2, 1, 24), (2, 3, 10), (3, 1, 8), (3, 2, 5)] {
            let (whole, usual) = (mapped_box(dim, degree, side, bend), Recovery::default());
            let mesh = sliced(team, &whole);
            let of = |u: &dyn Fn(Point) -> f64| scalar(team, &mesh, Site::Nodes, u);
            let idle = [of(&|x| 1e-17 * noise(x)), of(&|x| 1e5 + noise(x)), of(&|x| 1.0 + 3e-11 * front(x))];
            let alone = of_function(team, &whole, front, &usual);
            let together = of_fields(team, &mesh, &[&idle[0], &of(&front), &idle[1], &idle[2]], None, &usual);
            alone.into_iter().zip(together).for_each(|(a, b)| assert_close(b, a, dim, 1e-9));
            idle.iter()
                .for_each(|u| assert_shape(&of_fields(team, &mesh, &[u], None, &usual), IDENTITY, dim, 1e-6));
        }
    });
}

#[test]
fn noise_beside_a_front_takes_no_elements() {
    on_ranks(&[3], |team| {
        let mesh = mapped_box(2, 1, 40, |point| point);
        let metric =
            of_function(team, &mesh, |x| (30.0 * x[1]).tanh() + 0.01 * noise(x), &Recovery::default());
        let coarsest = 2.0 * (1.0 / 3200.0 / 0.433_f64).sqrt();
        let clean = of_function(team, &mesh, |x| (30.0 * x[1]).tanh(), &Recovery::default());
        for ((&tensor, clean), point) in metric.iter().zip(clean).zip(&mesh.points) {
            assert!(point[1].abs() < 0.25 || lengths(tensor)[0] > 0.99 * coarsest, "at {point:?}");
            assert!(point[1].abs() > 0.03 || lengths(tensor)[0] < 2.0 * lengths(clean)[0], "at {point:?}");
        }
    });
}

#[test]
fn a_slab_has_the_metric_of_its_plane_however_thick_and_turned() {
    on_ranks(&[1, 3], |team| {
        let turn = Rotation3::from_euler_angles(0.3, -0.7, 1.1);
        for (flat, thickness) in [(Shape::Quadrilateral, 1e-3), (Shape::Triangle, 2.0)] {
            let plane = shaped_box(flat, 1, 12, |point| point);
            let count = plane.points.len() as u64;
            let lifted =
                |z: f64| plane.points.iter().map(move |&[x, y, _]| (turn * Vector3::new(x, y, z)).into());
            let points: Vec<Point> = lifted(0.0).chain(lifted(thickness)).collect();
            let both = |cell: &[u64]| {
                [0, count].map(|up| cell.iter().map(|node| node + up).collect::<Vec<_>>()).concat()
            };
            let solid =
                |&shape: &Shape| if shape == Shape::Triangle { Shape::Prism } else { Shape::Hexahedron };
            let (shapes, cells) =
                (plane.shapes().iter().map(solid).collect(), plane.connectivity().flat_map(both).collect());
            let mesh = match team.is_root() {
                true => Mesh::from_arrays(team, 3, 1, points, shapes, cells),
                false => Mesh::from_arrays(team, 3, 1, Vec::new(), Vec::new(), Vec::new()),
            };
            let mesh = mesh.unwrap();
            let u = scalar(team, &mesh, Site::Nodes, |x| front((turn.inverse() * Vector3::from(x)).into()));
            let found = of_fields(team, &mesh, &[&u], None, &Recovery::default());
            for (found, expected) in
                found.into_iter().zip(of_function(team, &plane, front, &Recovery::default()))
            {
                let found = tensor(&(turn.inverse() * matrix(found) * turn));
                // Where a patch barely shows a term, the fit depends on the axes in the plane.
                assert_close(found, expected, 2, 0.1);
                assert!((found[5] * thickness * thickness - 1.0).abs() < 1e-6);
            }
        }
    });
}

#[test]
fn any_gradation_keeps_the_count() {
    on_ranks(&[2], |team| {
        let mesh = mapped_box(2, 1, 30, |point| point);
        for ratio in [1.001, 1.03, 1.2] {
            let settings = Recovery { gradation: Some(ratio), ..Recovery::default() };
            let metric = of_function(team, &mesh, |[x, y, _]| (60.0 * (y + 0.2 * x)).tanh(), &settings);
            assert!((count(&mesh, &metric, 30.0) / 1800.0 - 1.0).abs() < 0.02, "{ratio}");
        }
    });
}

#[test]
fn no_patch_grows_through_the_hub_of_a_fan() {
    on_ranks(&[1], |team| {
        let rim =
            (0..1000).map(|k| f64::from(k) * std::f64::consts::TAU / 1000.0).map(|t| [t.cos(), t.sin(), 0.0]);
        let cells = (0..1000).flat_map(|k| [1000, k, (k + 1) % 1000]).collect();
        let mesh = Mesh::of_simplices(team, 2, 1, rim.chain([[0.0; 3]]).collect(), cells).unwrap();
        let mut incidence = Incidence::new(team, &mesh);
        let mut patches = [vec![4, 5]];
        incidence.grow(team, &mut patches);
        assert_eq!(patches[0], [3, 4, 5, 6]);
    });
}

#[test]
fn a_very_thin_layer_of_tetrahedra_is_a_slab() {
    on_ranks(&[2], |team| {
        let thin = |[x, y, z]: Point| [x, y, 1e-3 * z];
        let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 2.0, 1.0]].map(thin);
        let vertices = [[3.0, 0.0, 0.0], [3.0, 5.0, 1.0], [-2.0, 1.0, 1.0]].map(thin);
        let slab = super::slab::Slab::find(team, &[&corners[..], &vertices].concat(), corners.into());
        assert!((slab.unwrap().thickness - 1e-3).abs() < 1e-12);
    });
}
