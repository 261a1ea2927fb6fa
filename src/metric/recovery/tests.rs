use super::*;
use crate::mesh::Point;
use crate::mesh::construct::mapped_box;
use crate::mesh::samples::shaped_box;
use crate::metric::spectrum::{matrix, tensor};
use nalgebra::{Matrix3, Rotation3, Vector3};

fn recover(mesh: &Mesh, values: &[f64], params: &Recovery) -> Result<Vec<Tensor>> {
    super::recover(mesh, Solution::AtNodes(values), params)
}

fn unbounded() -> Recovery {
    Recovery { max_size: Some(100.0), ..Recovery::default() }
}

fn field(mesh: &Mesh, u: impl Fn(Point) -> f64) -> Vec<f64> {
    mesh.points.iter().map(|&point| u(point)).collect()
}

fn front([x, y, _]: Point) -> f64 {
    (8.0 * (y - x * x)).tanh()
}

fn assert_close(found: Tensor, expected: Tensor, dim: usize, tolerance: f64) {
    let error = (0..3 * (dim - 1)).map(|k| (found[k] - expected[k]).abs()).fold(0.0, f64::max);
    assert!(error <= tolerance * (expected[0] + expected[2]), "{found:?} against {expected:?}");
}

#[test]
fn a_quadratic_is_recovered_at_every_node_of_a_curved_mesh() {
    let mut rng = fastrand::Rng::with_seed(4);
    for (dim, degree) in (2..=3).flat_map(|dim| (1..=MAX_DEGREE).map(move |degree| (dim, degree))) {
        let bend = |[x, y, z]: Point| [x + 0.1 * (3.0 * y).sin(), 0.01 * (y + 0.3 * x * x), z];
        let mesh = mapped_box(dim, degree, 4_usize.div_ceil(degree), bend);
        let tilt = if dim == 2 { 0.0 } else { 1.0 };
        let turn = Rotation3::from_euler_angles(tilt * rng.f64(), tilt * rng.f64(), rng.f64());
        let with_values = |values: [f64; 3]| turn * Matrix3::from_diagonal(&values.into()) * turn.transpose();
        let saddle = with_values([1.0, -30.0, 4.0 * tilt]);
        let u = field(&mesh, |p| 2.0 + p[0] - p[1] + Vector3::from(p).dot(&(saddle * Vector3::from(p))));
        let metric = recover(&mesh, &u, &unbounded()).unwrap();
        let shape = tensor(&with_values([1.0, 30.0, 4.0]));
        for &found in &metric {
            assert_close(found, shape.map(|entry| entry * metric[0][0] / shape[0]), dim, 1e-6);
        }
    }
}

#[test]
fn a_quadratic_on_cells_is_recovered_at_every_node() {
    for (dim, degree) in [(2, 1), (2, 3), (3, 1), (3, 2)] {
        let mesh = mapped_box(dim, degree, 4, |[x, y, z]| [x + 0.1 * (3.0 * y).sin(), y + 0.3 * x * x, z]);
        let mapping = Mapping::new(&mesh);
        let centres = (0..mapping.cell_count()).map(|cell| mapping.centre_and_volume(cell).0);
        let u: Vec<f64> =
            centres.map(|[x, y, z]| 1.0 + x + x * x + x * y + 9.0 * y * y + 4.0 * z * z).collect();
        let metric = super::recover(&mesh, Solution::OnCells(&u), &unbounded()).unwrap();
        for &found in &metric {
            assert_close(found, [1.0, 0.5, 9.0, 0.0, 0.0, 4.0].map(|entry| entry * metric[0][0]), dim, 1e-6);
        }
    }
}

#[test]
fn a_quadratic_on_nodes_or_cells_is_recovered_on_every_shape() {
    for (shape, degree) in Shape::ALL[2..].iter().flat_map(|&shape| [(shape, 1), (shape, 3)]) {
        let mesh = shaped_box(shape, degree, 4, |[x, y, z]| [x + 0.1 * (3.0 * y).sin(), y + 0.3 * x * x, z]);
        let u = |[x, y, z]: Point| 1.0 + x + x * x + x * y + 9.0 * y * y + 4.0 * z * z;
        let (mapping, at_nodes) = (Mapping::new(&mesh), field(&mesh, u));
        let on_cells: Vec<f64> =
            (0..mapping.cell_count()).map(|cell| u(mapping.centre_and_volume(cell).0)).collect();
        for solution in [Solution::AtNodes(&at_nodes), Solution::OnCells(&on_cells)] {
            let metric = super::recover(&mesh, solution, &unbounded()).unwrap();
            let expected = [1.0, 0.5, 9.0, 0.0, 0.0, 4.0].map(|entry| entry * metric[0][0]);
            metric.iter().for_each(|&found| assert_close(found, expected, mesh.dim, 1e-6));
        }
    }
}

#[test]
fn each_shape_counts_with_the_volume_of_its_ideal_element() {
    let [triangle, tetrahedron, pyramid] =
        [3.0_f64.sqrt() / 4.0, 2.0_f64.sqrt() / 12.0, 2.0_f64.sqrt() / 6.0];
    for (shape, volume) in [
        (Shape::Hexahedron, 27.0),
        (Shape::Triangle, 3.0 + 12.0 * triangle),
        (Shape::Tetrahedron, 9.0 * (1.0 + 2.0 * triangle + 4.0 * pyramid + 4.0 * tetrahedron)),
    ] {
        let mesh = shaped_box(shape, 2, 3, |point| point);
        let m = f64::powf(volume, 2.0 / mesh.dim as f64);
        for found in recover(&mesh, &field(&mesh, |[x, ..]| x), &Recovery::default()).unwrap() {
            assert_close(found, [m, 0.0, m, 0.0, 0.0, m], mesh.dim, 1e-8);
        }
    }
}

#[test]
fn a_linear_field_asks_for_equal_equilateral_elements() {
    for (dim, unit_simplex) in [(2, 0.433_012_701_9_f64), (3, 0.117_851_130_2)] {
        // With one cube, no patch determines a quadratic.
        for side in [1, 4] {
            let mesh = mapped_box(dim, 1, side, |point| point);
            let params = Recovery { elements: Some(500.0), ..Recovery::default() };
            let m = (500.0 * unit_simplex).powf(2.0 / dim as f64);
            for found in recover(&mesh, &field(&mesh, |[x, y, _]| 7.0 + x / 3.0 - y), &params).unwrap() {
                assert_close(found, [m, 0.0, m, 0.0, 0.0, m], dim, 1e-8);
            }
        }
    }
}

#[test]
fn the_metric_does_not_depend_on_units() {
    let mesh = mapped_box(2, 2, 8, |point| point);
    let u = field(&mesh, front);
    let expected = recover(&mesh, &u, &Recovery::default()).unwrap();
    for (length, amount) in [(1e-6, 1e9), (1e4, 1e-30)] {
        let moved = mapped_box(2, 2, 8, |point| point.map(|x| length * (x + 3.0)));
        let scaled: Vec<f64> = u.iter().map(|u| amount * (u + 5.0)).collect();
        for (found, &expected) in
            recover(&moved, &scaled, &Recovery::default()).unwrap().iter().zip(&expected)
        {
            assert_close(found.map(|entry| entry * length * length), expected, 2, 1e-6);
        }
    }
}

#[test]
fn sizes_follow_the_norm_and_the_degree() {
    // Here |H| = exp(x) diag(1, 2) + O(y), so along y = 0, log M grows as x (1 − 2/((p + 1)q + 2)).
    let mesh = mapped_box(2, 1, 40, |[x, y, z]| [x, 0.1 * y, z]);
    let u = field(&mesh, |[x, y, _]| x.exp() * (1.0 + y * y));
    for (norm, degree, rate) in [(1.0, 1, 0.5), (2.0, 1, 2.0 / 3.0), (2.0, 3, 0.8), (f64::INFINITY, 1, 1.0)] {
        let metric = recover(&mesh, &u, &Recovery { norm, degree, ..unbounded() }).unwrap();
        let [left, right] = [10, 30].map(|i| matrix(metric[20 * 41 + i]).m11.ln());
        assert!(((right - left) / 0.5 - rate).abs() < 1e-3, "{norm}, {degree}: {left} to {right}");
    }
}

#[test]
fn the_bounds_are_met_and_the_count_is_kept() {
    let mesh = mapped_box(2, 1, 40, |point| point);
    let (min_size, max_size, elements) = (Some(0.02), Some(0.1), Some(1000.0));
    let params = Recovery { min_size, max_size, elements, max_anisotropy: 3.0, ..Recovery::default() };
    let (mut least, mut most, mut ratio, mut measure) = (f64::MAX, 0.0_f64, 0.0_f64, 0.0);
    let metric = recover(&mesh, &field(&mesh, front), &params).unwrap();
    for (&found, [x, y, _]) in metric.iter().zip(&mesh.points) {
        let sizes = Spectrum::of(found, 2).map(|value| value.powf(-0.5));
        let (a, b) = (sizes.values()[0], sizes.values()[1]);
        (least, most, ratio) = (least.min(a).min(b), most.max(a).max(b), ratio.max(a / b).max(b / a));
        let trapezoid = |t: &f64| if t.abs() == 0.5 { 0.5 / 40.0 } else { 1.0 / 40.0 };
        measure += trapezoid(x) * trapezoid(y) / (a * b);
    }
    assert!((least - 0.02).abs() < 1e-9 && (most - 0.1).abs() < 1e-9, "{least} to {most}");
    assert!((ratio - 3.0).abs() < 1e-9, "{ratio}");
    assert!((measure / 0.433 - 1000.0).abs() < 1.0, "{measure}");
}

#[test]
fn the_default_greatest_size_allows_for_a_graded_mesh() {
    let greatest = |power: i32| {
        let mesh = mapped_box(2, 1, 30, |point| point.map(|x| 0.1 * (x + 0.5) + 0.9 * (x + 0.5).powi(power)));
        let metric = recover(&mesh, &field(&mesh, |[x, y, _]| (-20.0 * (x + y)).exp()), &Recovery::default());
        metric.unwrap().last().unwrap()[0].powf(-0.5)
    };
    let uniform = (1.0 / 1800.0 / 0.433_f64).sqrt();
    assert!((greatest(1) / uniform - 2.0).abs() < 1e-3);
    // The grading is the mean square of the map's slope.
    assert!((greatest(6) / uniform - (0.19 + 0.81 * 36.0 / 11.0)).abs() < 0.02, "{}", greatest(6) / uniform);
}

#[test]
fn bad_input_is_refused() {
    let mesh = mapped_box(2, 1, 1, |point| point);
    let message = |u: &[f64], params| recover(&mesh, u, &params).unwrap_err().to_string();
    let usual = Recovery::default;
    assert_eq!(message(&[0.0; 3], usual()), "the solution has 3 values, but the mesh has 4 nodes");
    assert_eq!(message(&[0.0, f64::NAN, 0.0, 0.0], usual()), "node 2: the solution is not finite");
    for (params, expected) in [
        (Recovery { norm: f64::NAN, ..usual() }, "norm"),
        (Recovery { elements: Some(0.0), ..usual() }, "elements"),
        (Recovery { min_size: Some(-1.0), ..usual() }, "positive"),
        (Recovery { min_size: Some(2.0), max_size: Some(1.0), ..usual() }, "exceeds"),
        (Recovery { max_anisotropy: 0.5, ..usual() }, "anisotropy"),
        (Recovery { degree: 0, ..usual() }, "degree"),
    ] {
        assert!(message(&[0.0; 4], params).contains(expected));
    }
}
