//! Interpolation and location, on ranks that each hold a few small tiles.

use super::Background;
use crate::field::MetricField;
use crate::sampling::{Hint, NO_HINT, Sampler, Slopes};
use radapt_element::lanes::{Kernel, Lanes, MAX_LANES, Width, lane_of, set_lane};
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix, resize};
use radapt_mesh::samples::shaped_box;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;

/// A metric whose logarithm is affine, which any isoparametric mesh holds exactly.
fn exact(x: [f64; 3]) -> [f64; 6] {
    let log = nalgebra::Matrix3::new(x[0], x[1], 0.3, x[1], 2.0 * x[2], x[0], 0.3, x[0], 1.0 - x[1]);
    let series = (1..40).rev().fold(nalgebra::Matrix3::identity(), |sum, k| {
        nalgebra::Matrix3::identity() + log * sum / f64::from(k)
    });
    radapt_element::small::pack::<3>(&series.into())
}

fn target(team: &Team, degree: usize, bend: f64) -> MetricField<3> {
    bent_inside(team, Mesh::unit_box(team, 3, degree, 5).unwrap(), bend)
}

/// A background that still fills the box.
fn bent_inside(team: &Team, mut mesh: Mesh, bend: f64) -> MetricField<3> {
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
            let shaped = Shape::of_dimension(3).map(|shape| {
                let whole = team.is_root().then(|| shaped_box(shape, degree, 3, |x| x));
                bent_inside(team, Mesh::scatter(team, whole), bend)
            });
            let targets = shaped.chain([target(team, degree, bend)]);
            let found: Vec<_> = targets.flat_map(|mut target| target.at_points(team, &points)).collect();
            for (x, found) in points.iter().cycle().zip(found) {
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
        assert!(background.tiles.share_held() < 0.35);
    });
}

/// The metric at points that fill the lanes, from their hints.
struct Values<'a>(&'a MetricField<3>, &'a [[f64; 3]; MAX_LANES], &'a mut [Hint]);

impl Kernel for Values<'_> {
    type Output = Vec<[f64; 6]>;

    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let mut x = [zero; 3];
        (0..V::LEN).for_each(|lane| set_lane(&mut x, lane, &self.1[lane]));
        let metric = self.0.sample(x, self.2, None).metric;
        (0..V::LEN).map(|lane| small::pack(&metric.map(|row| lane_of(&row, lane)))).collect()
    }
}

#[test]
fn points_that_wander_get_the_same_bits_from_tiles_that_are_given_up_and_fetched_again() {
    on_ranks(&[3], |team| {
        for degree in [1, 2] {
            let mut targets = [Some(0), Some(u64::MAX), None].map(|budget| {
                // At degree 2 the cells of one half are curved, and the others are affine.
                let mut mesh = Mesh::unit_box(team, 3, degree, 6).unwrap();
                mesh.points
                    .iter_mut()
                    .for_each(|x| x[0] += 0.3 * x[0].max(0.0) * (0.5 - x[0]) * (4.0 * x[1]).sin());
                let tensors = mesh.points.iter().map(|&x| exact(x)).collect();
                let mut background = Background::with_tiles_of(team, mesh, tensors, 30).unwrap();
                match budget {
                    Some(bytes) => background.tiles.holding.budget = bytes,
                    None => background.replicate(team),
                }
                (MetricField::Background(Box::new(background)), [NO_HINT; MAX_LANES])
            });
            let (mut random, mut centre) = (fastrand::Rng::with_seed(team.rank() as u64), [0.0; 3]);
            for pass in 0..150 {
                // Some steps are long, and some leave the background.
                let reach = if pass % 10 == 0 { 1.0 } else { 0.2 };
                centre = centre.map(|x: f64| (x + reach * (random.f64() - 0.5)).clamp(-0.48, 0.48));
                let points = [(); MAX_LANES].map(|()| centre.map(|x| x + 0.1 * (random.f64() - 0.5)));
                let [tight, ample, replicated] = targets.each_mut().map(|(target, hints)| {
                    // The last rank asks for nothing.
                    target.complete(team, |target| {
                        (team.rank() < 2).then(|| Width::widest().run(Values(target, &points, hints)))
                    })
                });
                assert!(tight == replicated && ample == replicated, "degree {degree} at {centre:?}");
                for (x, found) in points.iter().zip(replicated.unwrap_or_default()) {
                    let expected = exact(x.map(|x| x.clamp(-0.5, 0.5)));
                    assert!(
                        (0..6).all(|k| (found[k] - expected[k]).abs() < 1e-9),
                        "degree {degree} at {x:?}"
                    );
                }
            }
            let [tight, ample, replicated] = targets.each_ref().map(|(target, _)| match target {
                MetricField::Background(background) => &background.tiles,
                _ => unreachable!(),
            });
            assert!(replicated.holding.is_shared && ample.holding.given_up == 0);
            if team.rank() < 2 {
                assert!(tight.holding.given_up > 0 && tight.holding.peak_bytes < ample.holding.peak_bytes);
                assert!(tight.share_held() < ample.share_held());
            }
        }
    });
}

#[test]
fn a_small_pass_between_large_ones_costs_them_no_tile() {
    on_ranks(&[2], |team| {
        let mut target = target(team, 1, 0.0);
        let MetricField::Background(background) = &mut target else { unreachable!() };
        background.tiles.holding.budget = 0;
        let all: Vec<[f64; 3]> =
            (0..1000).map(|k| [k % 10, k / 10 % 10, k / 100].map(|i| 0.1 * f64::from(i) - 0.46)).collect();
        target.at_points(team, &all);
        let sent = team.bytes_sent();
        for points in [&all[..1], &all[..], &all[999..], &all[..]] {
            target.at_points(team, points);
        }
        assert!(sent > 0 && team.bytes_sent() == sent);
    });
}

/// ⟨M, G⟩ + ln det M for one G, with its gradient and Hessian, at the points that fill the lanes.
struct Pairing<'a, const D: usize>(&'a Background<D>, &'a [[f64; D]; MAX_LANES]);

impl<const D: usize> Kernel for Pairing<'_, D> {
    type Output = Vec<(f64, [f64; D], Matrix<f64, D>)>;

    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let gram: Matrix<V, D> = small::unpack(&[1.0, 0.3, 0.7, -0.2, 0.4, 1.5].map(|g| zero.splat(g)));
        let (mut x, mut slopes) = ([zero; D], Slopes::zero(zero));
        (0..V::LEN).for_each(|lane| set_lane(&mut x, lane, &self.1[lane]));
        let sample = self.0.sample(x, &mut [NO_HINT; MAX_LANES], Some((&gram, &mut slopes)));
        let value = small::inner(&sample.metric, &gram) + sample.log_det;
        let first = std::array::from_fn(|a| small::inner(&slopes.metric[a], &gram) + slopes.log_det[a]);
        let second: Matrix<V, D> =
            std::array::from_fn(|a| std::array::from_fn(|b| slopes.bend[a][b] + slopes.log_det_bend[a][b]));
        let own =
            |lane: usize| (value.lanes()[lane], lane_of(&first, lane), second.map(|row| lane_of(&row, lane)));
        (0..V::LEN).map(own).collect()
    }
}

fn assert_derivatives<const D: usize>(team: &Team, shape: Shape, degree: usize, bend: f64) {
    const STEP: f64 = 1e-6;
    let map = |[x, y, z]: Point| {
        [x + bend * (3.0 * y + 2.0 * z).sin(), y + bend * x * (x + 2.0 * y), z + bend * x * z]
    };
    let mesh = shaped_box(shape, degree, 3, map);
    let tensors =
        mesh.points.iter().map(|&[x, y, z]| exact([(3.0 * x * y).sin(), x * z + y * y, z * y])).collect();
    let background = Background::<D>::new(team, mesh, tensors).unwrap();
    let (mut random, mut outside) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..12 {
        let points = [(); MAX_LANES].map(|()| resize([(); 3].map(|()| 1.25 * (random.f64() - 0.5))));
        let found = Width::widest().run(Pairing(&background, &points));
        outside += points[..found.len()].iter().filter(|&&x| !background.tiles.contains(x)).count();
        for a in 0..D {
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                let moved =
                    points.map(|x: [f64; D]| std::array::from_fn(|k| x[k] + step * f64::from(k == a)));
                Width::widest().run(Pairing(&background, &moved))
            });
            for (lane, (_, first, second)) in found.iter().enumerate() {
                let (ahead, behind) = (&ahead[lane], &behind[lane]);
                let agrees = |exact: f64, change: f64| {
                    (exact - change / (2.0 * STEP)).abs() < 1e-5 * (1.0 + exact.abs())
                };
                let case = format!("{shape:?} of degree {degree}, bent by {bend}, at {:?}", points[lane]);
                assert!(agrees(first[a], ahead.0 - behind.0), "{case}");
                assert!((0..D).all(|b| agrees(second[a][b], ahead.1[b] - behind.1[b])), "{case}");
            }
        }
    }
    assert!(outside > 0);
}

#[test]
fn derivatives_match_finite_differences_inside_and_outside_on_every_shape() {
    on_ranks(&[1], |team| {
        for (degree, bend) in [(1, 0.0), (1, 0.1), (2, 0.0), (2, 0.1), (3, 0.1)] {
            Shape::of_dimension(2).for_each(|shape| assert_derivatives::<2>(team, shape, degree, bend));
            Shape::of_dimension(3).for_each(|shape| assert_derivatives::<3>(team, shape, degree, bend));
        }
    });
}

#[test]
fn at_an_apex_the_metric_has_its_slopes_and_no_pole() {
    on_ranks(&[1], |team| {
        for degree in [1, 3, 6] {
            let mesh =
                shaped_box(Shape::Pyramid, degree, 1, |[x, y, z]| [x + 0.3 * y * z, y + 0.2 * x * y, z]);
            let backgrounds = [mesh, shaped_box(Shape::Hexahedron, 1, 1, |x| x)].map(|mesh| {
                let tensors = mesh.points.iter().map(|&x| exact(x)).collect();
                Background::<3>::new(team, mesh, tensors).unwrap()
            });
            for distance in [0.0, 1e-16, 1e-13, 1e-10, 1e-7, 1e-3] {
                let points =
                    std::array::from_fn(|k| [1.0, 2.0, 3.0].map(|a| distance * (a * k as f64).cos()));
                let [found, expected] =
                    backgrounds.each_ref().map(|b| Width::widest().run(Pairing(b, &points)));
                for (found, expected) in found.iter().zip(expected) {
                    assert!((found.0 - expected.0).abs() < 1e-8, "degree {degree} at {distance}");
                    assert!(
                        (0..3).all(|a| (found.1[a] - expected.1[a]).abs() < 1e-7),
                        "degree {degree} at {distance}"
                    );
                    assert!(
                        found
                            .2
                            .as_flattened()
                            .iter()
                            .zip(expected.2.as_flattened())
                            .all(|(a, b)| (a - b).abs() < 1e-4)
                    );
                }
            }
        }
    });
}
