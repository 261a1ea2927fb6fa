//! Feet and squared distances, in both representations.

use super::{Case, FIXTURES, model, path, random_vector};
use radapt_geometry::{Cad, Geometry, Jet, Matrix, Representation, Seed, Shape, Vector, lerp};
use radapt_io::step;

const BOTH: [Representation; 2] = [Representation::Projection, Representation::Implicit];

fn prepare(name: &str, representation: Representation) -> Geometry {
    model(name).prepare(if name == "plate" { 2 } else { 3 }, 1.0, representation).unwrap()
}

fn curved(geometry: &Geometry) -> impl Iterator<Item = u32> {
    let all = 0..geometry.model.entities.len() as u32;
    all.filter(|&e| geometry.shape(e) == Shape::Curved && geometry.entity(e).dim() < geometry.dim)
}

fn of_kind(geometry: &Geometry, kind: &str) -> u32 {
    curved(geometry).find(|&e| geometry.entity(e).kind() == kind).unwrap()
}

/// The point at these fractions of an entity's ranges.
fn point(geometry: &Geometry, entity: u32, fractions: [f64; 2]) -> Vector {
    let entity = geometry.entity(entity);
    entity.carrier.point([0, 1].map(|k| lerp(entity.ranges[k], fractions[k])))
}

fn jet(geometry: &Geometry, entity: u32, x: Vector) -> Jet {
    geometry.squared_distance(entity, x.into(), &mut Seed::default())
}

fn assert_derivatives(geometry: &Geometry, entity: u32, x: Vector) {
    assert_jets(&geometry.name(entity), x, |x| jet(geometry, entity, x));
}

fn assert_jets(name: &str, x: Vector, jet: impl Fn(Vector) -> Jet) {
    const STEP: f64 = 1e-6;
    let Jet { gradient, hessian, .. } = jet(x);
    let scale = 1.0 + Matrix::from(hessian).norm();
    for k in 0..3 {
        let [ahead, behind] = [STEP, -STEP].map(|h| jet(x + Vector::ith(k, h)));
        let slope = (ahead.value - behind.value) / (2.0 * STEP);
        assert!((slope - gradient[k]).abs() < 1e-7 * scale, "{name} at {x:?}: {slope} for {}", gradient[k]);
        let column = (Vector::from(ahead.gradient) - Vector::from(behind.gradient)) / (2.0 * STEP);
        assert!(
            (column - Vector::from(hessian[k])).norm() < 1e-4 * scale,
            "{name} at {x:?}: {column:?} for {hessian:?}"
        );
    }
}

#[test]
fn beyond_its_border_a_face_is_as_far_as_that_border() {
    let geometry = prepare("washer", Representation::Projection);
    let side = of_kind(&geometry, "cylinder");
    let (end, middle) = (point(&geometry, side, [0.3, 1.0]), point(&geometry, side, [0.3, 0.5]));
    for (x, height) in [(middle, 0.0), (end + (end - middle) * 0.4, 0.4 * (end - middle).norm())] {
        let (trimmed, mut seed) = (
            |x: Vector, seed: &mut Seed| geometry.squared_distance_as_trimmed(side, x.into(), seed),
            Seed::default(),
        );
        assert!((trimmed(x, &mut seed).value.sqrt() - height).abs() < 1e-9);
        assert_eq!(geometry.has_strayed(side, &seed, 0.5 * height), height > 0.0);
        assert!(!geometry.has_strayed(side, &seed, 1.01 * height));
        assert_jets("the trimmed side", x + Vector::new(0.003, 0.002, 0.001), |x| {
            trimmed(x, &mut Seed::default())
        });
    }
}

#[test]
fn derivatives_match_finite_differences() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, representation) in FIXTURES.into_iter().flat_map(|name| BOTH.map(|r| (name, r))) {
        let geometry = prepare(name, representation);
        for entity in curved(&geometry) {
            // The farthest points are outside the hulls, where the trim counts.
            for offset in [1e-3, 3e-2, 0.4] {
                let on = point(&geometry, entity, [random.f64(), random.f64()]);
                assert_derivatives(&geometry, entity, on + random_vector(&mut random) * offset);
            }
        }
    }
}

#[test]
fn both_representations_tend_to_the_squared_distance() {
    let mut random = fastrand::Rng::with_seed(2);
    for (name, representation) in FIXTURES.into_iter().flat_map(|name| BOTH.map(|r| (name, r))) {
        let geometry = prepare(name, representation);
        for entity in curved(&geometry) {
            let on = point(&geometry, entity, [0.29, 0.41]);
            let projector =
                Matrix::from(geometry.foot(entity, on.into(), &mut Seed::default()).normal_projector);
            let off = on + (projector * random_vector(&mut random)).normalize() * 1e-6;
            let (label, at_rest) = (geometry.name(entity), jet(&geometry, entity, on));
            assert!((jet(&geometry, entity, off).value / 1e-12 - 1.0).abs() < 0.01, "{name}: {label}");
            assert!(at_rest.value < 1e-18 && Vector::from(at_rest.gradient).norm() < 1e-8, "{name}: {label}");
            assert!((Matrix::from(at_rest.hessian) - projector * 2.0).norm() < 0.01, "{name}: {label}");
        }
    }
}

#[test]
fn poles_apexes_seams_and_joints_have_finite_derivatives() {
    for (name, representation) in FIXTURES.into_iter().flat_map(|name| BOTH.map(|r| (name, r))) {
        let geometry = prepare(name, representation);
        for (entity, n) in curved(&geometry).flat_map(|entity| (0..9).map(move |n| (entity, n))) {
            let on = point(&geometry, entity, [n / 3, n % 3].map(|halves| f64::from(halves) / 2.0));
            let Jet { value, gradient, hessian } = jet(&geometry, entity, on);
            let label = format!("{name}, {representation:?}: {} at {on:?}", geometry.name(entity));
            assert!(value < 1e-14 && Vector::from(gradient).norm() < 1e-5, "{label}: {value} {gradient:?}");
            assert!(Matrix::from(hessian).norm() < 100.0, "{label}: {hessian:?}");
        }
    }
}

#[test]
fn the_distance_to_a_sphere_is_smooth_over_its_pole() {
    let geometry = prepare("cone", Representation::Projection);
    let sphere = of_kind(&geometry, "sphere or torus");
    for x in [[0.0, 0.0, -0.6], [1e-9, 0.0, -0.4], [1e-4, -1e-4, -0.55]].map(Vector::from) {
        assert!((jet(&geometry, sphere, x).value - (x.norm() - 0.5).powi(2)).abs() < 1e-14);
        assert_derivatives(&geometry, sphere, x);
    }
}

#[test]
fn the_centre_of_a_circle_has_finite_derivatives() {
    for representation in BOTH {
        let geometry = prepare("washer", representation);
        for entity in curved(&geometry) {
            let Jet { value, gradient, hessian } = jet(&geometry, entity, Vector::zeros());
            assert!(
                value > 1e-4
                    && (value + Vector::from(gradient).sum() + Matrix::from(hessian).sum()).is_finite()
            );
        }
    }
}

#[test]
fn the_foot_on_a_torus_is_the_known_one() {
    let geometry = model("torus").prepare(3, 2.0, Representation::Projection).unwrap();
    let (torus, mut random) = (of_kind(&geometry, "sphere or torus"), fastrand::Rng::with_seed(3));
    for x in (0..100).map(|_| random_vector(&mut random) * 3.0) {
        let spine = x.xy().push(0.0).normalize() * 2.0;
        let foot = geometry.foot(torus, x.into(), &mut Seed::default());
        assert!((Vector::from(foot.point) - spine - (x - spine).normalize() * 0.8).norm() < 1e-13);
    }
}

#[test]
fn the_offset_of_a_torus_is_a_thicker_torus() {
    let text = std::fs::read_to_string(path("torus", "step")).unwrap();
    let thinner = "OFFSET_SURFACE('',#9001,0.1,.F.); #9001 = TOROIDAL_SURFACE";
    let text = text.replace("TOROIDAL_SURFACE", thinner).replacen(",1.,0.4);", ",1.,0.3);", 1);
    let offset = step::parse(text.as_bytes()).unwrap().prepare(3, 1.0, Representation::Auto).unwrap();
    let (torus, mut random) = (prepare("torus", Representation::Projection), fastrand::Rng::with_seed(6));
    let face = of_kind(&offset, "offset surface");
    for x in (0..50).map(|_| random_vector(&mut random) * 1.5) {
        let [found, known] = [&offset, &torus].map(|geometry| jet(geometry, face, x));
        assert!((found.value - known.value).abs() < 1e-13);
        assert!((Matrix::from(found.hessian) - Matrix::from(known.hessian)).norm() < 1e-10);
    }
}

#[test]
fn a_seed_follows_its_point_over_seams_poles_and_joints() {
    for name in ["torus", "vase", "freeform", "plate"] {
        let geometry = prepare(name, Representation::Projection);
        for entity in curved(&geometry).filter(|&entity| geometry.entity(entity).sharp.is_empty()) {
            let closed = geometry.entity(entity).carrier.domains.map(|domain| domain.closed);
            let mut seed = Seed::default();
            for step in 0..=200 {
                let turns = f64::from(step) / 40.0;
                let on = point(
                    &geometry,
                    entity,
                    closed.map(|closed| if closed { turns } else { turns.sin().abs() }),
                );
                let foot = geometry.foot(entity, on.into(), &mut seed);
                assert!((Vector::from(foot.point) - on).norm() < 1e-10, "{name}: {}", geometry.name(entity));
            }
        }
    }
}

#[test]
fn the_function_of_a_whole_model_is_zero_on_it_and_grows_as_the_distance() {
    let cad = Cad { model: model("plate"), file: path("plate", "step") };
    let points = [[0.3, 0.7, 0.0], [1.7, 0.0, 0.0], [0.3, 0.7001, 0.0], [3.0, 0.7, 0.0]];
    assert!(cad.implicit_function(1, &points).is_err());
    let values = cad.implicit_function(2, &points).unwrap();
    assert!(values[0] < 1e-9 && values[1] < 1e-9 && (values[2] / 1e-4 - 1.0).abs() < 0.01);
    // In line with a straight side, but beyond its end.
    assert!(values[3] > 0.1);
}

#[test]
fn auto_takes_the_implicit_function_where_it_is_reliable() {
    let chosen = |name: &str, kind: &str| {
        let choices = Case::load(name, 1, Representation::Auto).geometry.choices();
        choices.into_iter().find(|choice| choice.kind == kind).unwrap().representation
    };
    assert_eq!(chosen("washer", "plane"), "exact");
    assert_eq!(chosen("washer", "cylinder"), "implicit");
    assert_eq!(chosen("plate", "circle or ellipse"), "implicit");
    assert_eq!(chosen("torus", "sphere or torus"), "projection");
    assert_eq!(chosen("cone", "cone"), "projection");
    assert_eq!(chosen("plate", "spline curve"), "projection");
    assert_eq!(chosen("freeform", "spline surface"), "projection");
}
