//! The estimate of a solution's error, where the right value is known.

use super::problems::*;
use crate::Shape;
use radapt_element::best_fit::BestFit;
use radapt_estimate::{Estimator, Params, Solution};
use radapt_field::{Field, Kind, Site};
use radapt_mesh::part::Part;
use radapt_mesh::samples::shaped_box;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;

fn quartic([x, y, z]: Point) -> f64 {
    x * x * x * (1.0 + y) - 2.0 * x * y * y + y * z * z * (z - x) + 3.0 * x
}

/// A solution of degree 4 on straight cells holds that function exactly, and so do the fits to it.
fn check<const D: usize>(team: &Team, shape: Shape) {
    let own = Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, 4, 1, |x| x)));
    let field = Field::new("u", Site::Nodes, Kind::Scalar, 3)
        .with_values(own.points.iter().map(|&x| quartic(x)).collect());
    let (range, mesh) = (field.range(team).widest(), stirred_shapes::<D>(team, shape, 2, 0.3));
    let (solution, part) =
        (Solution { mesh: own, fields: vec![field], weight: None }, Part::<D>::new(team, &mesh).unwrap().0);
    let params = Params { richer: 0.0, ..Params::default() };
    let estimate = Estimator::<D>::new(team, solution, (&mesh, 1.0), (2.0, None), params)
        .unwrap()
        .estimate(team, &part, &mesh);
    for (cell, found) in estimate.cells.iter().enumerate() {
        let (best, maps): (&BestFit, _) = (part.element(cell).best_fit(), part.maps(cell));
        let on_rule = maps.on(part.element(cell).rule(best.level), true);
        let at = |point: usize| quartic(radapt_element::small::resize(on_rule.at(&maps, point).1)) / range;
        let exact = best.subtract(&mut Vec::from_iter((0..best.weights.len()).map(at))).sqrt();
        assert!((found.error / exact - 1.0).abs() < 1e-4, "{shape:?}: {} against {exact}", found.error);
    }
    assert!(estimate.total > 1e-4);
}

#[test]
fn it_is_exact_for_a_polynomial_on_every_shape_and_on_ranks_of_which_some_are_empty() {
    on_ranks(&[1, 5], |team| {
        Shape::of_dimension(2).for_each(|shape| check::<2>(team, shape));
        Shape::of_dimension(3).for_each(|shape| check::<3>(team, shape));
    });
}
