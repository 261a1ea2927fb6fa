//! Small problems for the tests.

use crate::solver::formulation::Formulation;
use crate::{Formula, Shape};
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::NodeRules;
use radapt_constraints::Constraints;
use radapt_geometry::Representation;
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_mesh::samples::shaped_box;
use radapt_metric::background::Background;
use radapt_metric::field::MetricField;
use radapt_metric::function::Metric;
use radapt_objective::Objective;
use radapt_objective::barrier::Barrier;
use radapt_objective::boundary::{BoundaryPenalty, Tolerance};
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::review::{Jacobian, Limit};
use radapt_objective::smoothness::Smoothness;
use radapt_partition::Team;
use std::array::from_fn;
use std::cell::RefCell;
use std::sync::Arc;

pub const AT_MOST: Size = Size { above: 3.0, ..Size::ANY };
pub const LIMIT: Limit = Limit { measure: Jacobian::Ratio, least: 0.11 };

/// A box whose inside is stirred by `amount`, and whose sides stay flat unless it has some `growth`.
pub fn stirred<const D: usize>(team: &Team, degree: usize, side: usize, amount: f64, growth: f64) -> Mesh {
    stir::<D>(Mesh::unit_box(team, D, degree, side).unwrap(), amount, growth)
}

/// The same with cells of other shapes. A simplex stands for a mix of all.
pub fn stirred_shapes<const D: usize>(team: &Team, shape: Shape, degree: usize, amount: f64) -> Mesh {
    stir::<D>(Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, degree, 2, |x| x))), amount, 0.0)
}

pub fn stir<const D: usize>(mut mesh: Mesh, amount: f64, growth: f64) -> Mesh {
    for x in &mut mesh.points {
        let swirl = |k: usize| (3.0 * x[(k + 1) % D] + 1.0 + k as f64).sin();
        *x = from_fn(|k| {
            if k < D { x[k] + swirl(k) * amount * (0.25 - x[k] * x[k] + growth) + growth * x[k] } else { 0.0 }
        });
    }
    mesh
}

pub fn smooth<const D: usize>() -> Formula {
    let entries = ["3+sin(4*x+y)", "0.5*cos(3*y-z)", "9+4*x*y", "0.3*sin(x+2*z)", "x*z", "2+y*y+z"];
    Formula::parse(&entries[..D * (D + 1) / 2].join(";").replace('z', if D == 2 { "0" } else { "z" }), D)
        .unwrap()
}

/// A curved cubic background. One with a negative `growth` leaves points outside.
pub fn background<const D: usize>(team: &Team, metric: &dyn Metric, growth: f64) -> Background<D> {
    let mesh = stirred::<D>(team, 3, 4, 0.1, growth);
    let tensors = mesh.points.iter().map(|&x| metric.value(x)).collect();
    Background::with_tiles_of(team, mesh, tensors, 12).unwrap()
}

pub fn on_background<const D: usize>(team: &Team, metric: &dyn Metric, growth: f64) -> MetricField<D> {
    MetricField::Background(Box::new(background(team, metric, growth)))
}

/// Every term of the default objective, with a barrier that most cells feel.
pub fn all_terms(size: Size) -> Objective {
    Objective {
        distortion: Some(Distortion { exponent: 3.0, size }),
        barrier: Some(Barrier { low: 0.95, high: 1.05, weight: 1.0, limit: LIMIT, keeps_straight: true }),
        smoothness: Some(Smoothness),
        ..Objective::default()
    }
}

pub fn formulate<'a, const D: usize>(
    team: &'a Team,
    mesh: &Mesh,
    metric: &'a RefCell<MetricField<D>>,
    cad: Option<&[u8]>,
) -> Formulation<'a, D> {
    let (part, borders) = Part::<D>::new(team, mesh).unwrap();
    let outline = Outline::new(team, mesh, borders, &[]).unwrap();
    let geometry =
        cad.map(|step| radapt_io::step::parse(step).unwrap().prepare(D, 1.0, Representation::Auto).unwrap());
    let mut association = geometry.as_ref().map(|g| g.associate(team, &outline, true).unwrap().unwrap());
    association.iter_mut().flat_map(|own| &mut own.tolerances).for_each(|own| own.asked = Some(1e-2));
    let (geometry, tolerance) = (
        geometry.map(Arc::new),
        Tolerance { price: 1.0, asked_price: Some(1.0), far: 2.0, visible: 0.01, insistence: None },
    );
    let penalty = geometry
        .clone()
        .map(|geometry| BoundaryPenalty::new(geometry, tolerance, &part.shapes(), mesh.degree));
    let fit = geometry.as_deref().zip(association.as_ref());
    let Constraints { rules, sites } =
        Constraints::new(team, mesh, &part, &outline, &Default::default(), fit, false);
    let rules = NodeRules { by_node: rules, geometry };
    let mut whole =
        Formulation::new(Evaluator::new(team, metric, part), rules, |_| false).holding_the_fixed();
    whole.evaluator.objective = Objective { boundary: penalty, ..all_terms(AT_MOST) };
    whole.add_pieces(&sites);
    for cell in &mut whole.evaluator.cells {
        (cell.target.log_volume, cell.terms.smoothness.weights) = (-1.0, [1e3, 1e4, 1e5]);
    }
    whole.evaluator.rescore();
    whole
}
