//! Interpolation and location, on ranks that each hold a few small tiles.

use super::Background;
use crate::mesh::Mesh;
use crate::metric::sampling::MetricField;
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;

/// A metric whose logarithm is affine, which any isoparametric mesh holds exactly.
fn exact(x: [f64; 3]) -> [f64; 6] {
    let log = nalgebra::Matrix3::new(x[0], x[1], 0.3, x[1], 2.0 * x[2], x[0], 0.3, x[0], 1.0 - x[1]);
    let series = (1..40).rev().fold(nalgebra::Matrix3::identity(), |sum, k| {
        nalgebra::Matrix3::identity() + log * sum / f64::from(k)
    });
    crate::element::small::pack::<3>(&series.into())
}

fn target(team: &Team, degree: usize, bend: f64) -> MetricField<3> {
    let mut mesh = Mesh::unit_box(team, 3, degree, 5).unwrap();
    mesh.points
        .iter_mut()
        .for_each(|x| x[0] += bend * (0.25 - x[0] * x[0]) * (4.0 * x[1] + 3.0 * x[2]).sin());
    let tensors = mesh.points.iter().map(|&x| exact(x)).collect();
    MetricField::Background(Box::new(Background::with_tiles_of(team, mesh, tensors, 20).unwrap()))
}

#[test]
fn a_point_takes_the_metric_of_the_nearest_point_of_the_background() {
    on_ranks(&[1, 3], |team| {
        let mut random = fastrand::Rng::with_seed(team.rank() as u64);
        // The last of several ranks asks for nothing.
        let count = if team.rank() == 2 { 0 } else { 300 };
        let points: Vec<[f64; 3]> =
            (0..count).map(|_| [(); 3].map(|()| 1.3 * (random.f64() - 0.5))).collect();
        for (degree, bend) in [(1, 0.0), (1, 0.3), (2, 0.0), (4, 0.3)] {
            for (x, found) in points.iter().zip(target(team, degree, bend).at_points(team, &points)) {
                let expected = exact(x.map(|x| x.clamp(-0.5, 0.5)));
                assert!((0..6).all(|k| (found[k] - expected[k]).abs() < 1e-9), "degree {degree} at {x:?}");
            }
        }
    });
}

#[test]
fn a_partitioned_background_fetches_only_what_its_points_need() {
    on_ranks(&[4], |team| {
        let mut target = target(team, 1, 0.0);
        target.at_points(team, &[[0.41, 0.43, -0.42]]);
        let MetricField::Background(background) = target else { unreachable!() };
        assert!(background.share_held() < 0.35);
    });
}
