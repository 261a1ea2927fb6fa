//! Derivatives against finite differences, and agreement between ranks, threads and lane widths.

use super::Objective;
use super::distortion::Law;
use super::energy::Energy;
use super::judge::Judge;
use super::penalty::{Penalty, Tolerance};
use crate::constraints::Constraints;
use crate::element::lanes::Width;
use crate::geometry::Representation;
use crate::mesh::Mesh;
use crate::mesh::outline::Outline;
use crate::mesh::part::Part;
use crate::metric::background::Background;
use crate::metric::function::Metric;
use crate::metric::sampling::MetricField;
use crate::solver::linear::dot;
use crate::{Analytic, Formula};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use radapt_petsc::{Runtime, System};
use std::array::from_fn;
use std::sync::Arc;

/// A box whose inside is stirred by `amount`, and whose sides stay flat unless it is `grown`.
fn stirred<const D: usize>(team: &Team, degree: usize, side: usize, amount: f64, grown: f64) -> Mesh {
    let mut mesh = Mesh::unit_box(team, D, degree, side).unwrap();
    for x in &mut mesh.points {
        let swirl = |k: usize| (3.0 * x[(k + 1) % D] + 1.0 + k as f64).sin();
        *x = from_fn(|k| {
            if k < D { x[k] + swirl(k) * amount * (0.25 - x[k] * x[k] + grown) + grown * x[k] } else { 0.0 }
        });
    }
    mesh
}

fn smooth<const D: usize>() -> Formula {
    let entries = ["3+sin(4*x+y)", "0.5*cos(3*y-z)", "9+4*x*y", "0.3*sin(x+2*z)", "x*z", "2+y*y+z"];
    Formula::parse(&entries[..D * (D + 1) / 2].join(";").replace('z', if D == 2 { "0" } else { "z" }), D)
        .unwrap()
}

/// A curved cubic background. One that has `grown` by a negative amount leaves points outside.
fn background<const D: usize>(team: &Team, metric: &dyn Metric, grown: f64) -> Background<D> {
    let mesh = stirred::<D>(team, 3, 4, 0.1, grown);
    let tensors = mesh.points.iter().map(|&x| metric.value(x)).collect();
    Background::with_tiles_of(team, mesh, tensors, 12).unwrap()
}

fn on_background<const D: usize>(team: &Team, metric: &dyn Metric, grown: f64) -> MetricField<D> {
    MetricField::Background(Box::new(background(team, metric, grown)))
}

struct Bench<'a, const D: usize> {
    energy: Energy<'a, D>,
    system: System<'a, D>,
    /// A direction that depends on the nodes' positions alone, within their freedom.
    direction: Vec<[f64; D]>,
}

impl<'a, const D: usize> Bench<'a, D> {
    fn new(
        team: &'a Team,
        petsc: &'a Runtime,
        mesh: &Mesh,
        target: MetricField<D>,
        cad: Option<&[u8]>,
    ) -> Self {
        let (part, borders) = Part::<D>::new(team, mesh).unwrap();
        let outline = Outline::gather(team, mesh, borders, &[]).unwrap();
        let geometry = cad
            .map(|step| crate::io::step::parse(step).unwrap().prepare(D, 1.0, Representation::Auto).unwrap());
        let association =
            geometry.as_ref().filter(|_| team.is_root()).map(|g| g.associate(&outline.skin).unwrap());
        let (geometry, tolerance) = (geometry.map(Arc::new), Tolerance { distance: 1e-2, price: 1.0 });
        let penalty = geometry.clone().map(|geometry| Penalty::new(geometry, tolerance, D, mesh.degree));
        let fit = geometry.as_deref().zip(association.as_ref());
        let constraints = Constraints::new(team, mesh, &part, &outline, &Default::default(), fit, false);
        let (mut energy, sparsity) =
            Energy::new(Judge::new(team, part, target), constraints, penalty, 2.0).unwrap();
        energy.judge.rescore();
        let (system, points) = (energy.system(petsc, &sparsity).unwrap(), energy.owned_points());
        let mut direction: Vec<[f64; D]> =
            points.iter().map(|x| from_fn(|k| (40.0 * x[k] + 17.0 * x[(k + 1) % D]).cos())).collect();
        let wish = direction.clone();
        for (node, link) in
            energy.unknowns.links.iter().enumerate().filter(|(_, link)| (link.unknown as usize) < wish.len())
        {
            direction[link.unknown as usize] = energy.unknowns.displacement(node, &wish);
        }
        Self { energy, system, direction }
    }

    /// The value and the gradient, a distance `t` along the direction.
    fn at(&mut self, t: f64) -> (f64, Vec<[f64; D]>) {
        let step = self.energy.unknowns.with_halo(self.energy.judge.team, &self.direction);
        let home = self.energy.judge.part.points.clone();
        for (node, x) in self.energy.judge.part.points.iter_mut().enumerate() {
            *x = from_fn(|k| x[k] + t * self.energy.unknowns.displacement(node, &step)[k]);
        }
        let found = self.system.fill(|matrix| self.energy.linearize(0.0, matrix)).unwrap();
        self.energy.judge.part.points = home;
        found
    }

    /// The value, the gradient, and the Hessian times the direction.
    fn derivatives(&mut self) -> (f64, Vec<[f64; D]>, Vec<[f64; D]>) {
        let ((value, gradient), mut product) = (self.at(0.0), self.direction.clone());
        self.system.multiply(&self.direction, &mut product).unwrap();
        (value, gradient, product)
    }

    /// Figures that do not depend on how the unknowns are numbered.
    fn figures(&mut self) -> [f64; 5] {
        let (team, (value, g, h)) = (self.energy.judge.team, self.derivatives());
        [
            value,
            dot(team, &g, &g),
            dot(team, &g, &self.direction),
            dot(team, &h, &h),
            dot(team, &h, &self.direction),
        ]
    }

    fn check_against_differences(&mut self, what: &str) {
        const H: f64 = 1e-7;
        let team = self.energy.judge.team;
        let ((ahead, rising), (behind, falling)) = (self.at(H), self.at(-H));
        let (value, gradient, product) = self.derivatives();
        let slope = dot(team, &gradient, &self.direction);
        assert!(
            (slope - (ahead - behind) / (2.0 * H)).abs() < 1e-6 * (slope.abs() + value),
            "gradient, {what}"
        );
        let miss = |n: usize| from_fn(|k| product[n][k] - (rising[n][k] - falling[n][k]) / (2.0 * H));
        let miss: Vec<[f64; D]> = (0..product.len()).map(miss).collect();
        assert!(dot(team, &miss, &miss) < 1e-12 * dot(team, &product, &product), "Hessian, {what}");
        let scored = self.energy.try_step(&mut vec![[0.0; D]; gradient.len()]).value;
        assert!((scored / value - 1.0).abs() < 1e-13, "the line search sees another objective, {what}");
    }
}

fn assert_agree(a: [f64; 5], b: [f64; 5]) {
    assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-12 * b.abs()), "{a:?} against {b:?}");
}

fn check_metrics<const D: usize>(team: &Team, petsc: &Runtime) {
    let isotropic = Formula::parse("1+0.5*x-y*y", D).unwrap();
    let targets: [(&str, MetricField<D>); 6] = [
        ("identity", MetricField::Identity),
        ("a function", MetricField::Function(Arc::new(smooth::<D>()))),
        ("a curved background", on_background(team, &smooth::<D>(), 0.2)),
        ("outside a curved background", on_background(team, &smooth::<D>(), -0.15)),
        ("an isotropic background", on_background(team, &isotropic, 0.2)),
        ("a constant background", on_background(team, &Analytic::Identity, 0.2)),
    ];
    for (what, target) in targets {
        let mut bench = Bench::new(team, petsc, &stirred::<D>(team, 5 - D, 2, 0.3, 0.0), target, None);
        bench.check_against_differences(what);
        bench.energy.judge.law = Law { exponent: 3.0, log_volume: Some(-1.0) };
        bench.check_against_differences(&format!("size and shape, {what}"));
    }
}

#[test]
fn derivatives_match_finite_differences_in_every_kind_of_metric() {
    on_ranks(&[2], |team| {
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        check_metrics::<2>(team, &petsc);
        check_metrics::<3>(team, &petsc);
    });
}

fn check_barrier<const D: usize>(team: &Team, petsc: &Runtime) {
    for (amount, tangled) in [(0.5, false), (2.5, true)] {
        let target = MetricField::Function(Arc::new(smooth::<D>()));
        let mut bench = Bench::<D>::new(team, petsc, &stirred::<D>(team, 2, 2, amount, 0.0), target, None);
        assert_eq!(bench.energy.judge.invalid() > 0, tangled);
        for cell in &mut bench.energy.judge.cells {
            (cell.reach, cell.delta) = (1.0, f64::from(tangled) * 0.5 * cell.now.volume);
        }
        bench.check_against_differences("with the barrier");
        assert!(bench.energy.judge.cells.iter().any(|cell| cell.now.barrier > 1e-3));
    }
}

#[test]
fn the_barrier_and_the_regularization_have_exact_derivatives() {
    on_ranks(&[1], |team| {
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        check_barrier::<2>(team, &petsc);
        check_barrier::<3>(team, &petsc);
    });
}

#[test]
fn the_penalty_has_exact_derivatives() {
    on_ranks(&[2], |team| {
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/cad/cone.msh");
        let mesh = crate::io::parallel::read_mesh(team, &fixture, &mut Vec::new())
            .unwrap()
            .elevate(team, 2)
            .unwrap();
        let step = std::fs::read(fixture.with_extension("step")).unwrap();
        let mut bench = Bench::<3>::new(team, &petsc, &mesh, MetricField::Identity, Some(&step));
        bench.check_against_differences("on a cone");
        assert!(team.sum(bench.energy.judge.cells.iter().map(|cell| cell.now.penalty).sum::<f64>()) > 1.0);
    });
}

fn check_ranks<const D: usize>(team: &Team, petsc: &Runtime, side: usize) {
    let figures = |team: &Team, replicated: bool| {
        let mut background = background::<D>(team, &smooth::<D>(), -0.02);
        if replicated {
            background.replicate(team);
        }
        let target = MetricField::Background(Box::new(background));
        Bench::new(team, petsc, &stirred::<D>(team, 2, side, 0.3, 0.0), target, None).figures()
    };
    let alone = figures(&Team::new(&mpi::topology::SimpleCommunicator::self_comm()), true);
    assert!(team.each(alone).iter().all(|&other| other == alone), "the number of threads changed a sum");
    assert_agree(figures(team, true), alone);
    assert_agree(figures(team, false), alone);
}

#[test]
fn any_ranks_and_threads_agree_with_one_in_both_background_modes() {
    on_ranks(&[2, 3, 4, 8, 16], |team| {
        rayon::ThreadPoolBuilder::new().num_threads(1 + team.rank() % 2).build_global().unwrap();
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        check_ranks::<2>(team, &petsc, 1); // two cells, so that some ranks have none
        check_ranks::<2>(team, &petsc, 12);
        check_ranks::<3>(team, &petsc, 3);
    });
}

#[test]
fn every_lane_width_agrees_with_the_scalar_kernel() {
    on_ranks(&[1], |team| {
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        let at = |width: Width| {
            let target = on_background::<3>(team, &smooth::<3>(), 0.2);
            let mut bench = Bench::new(team, &petsc, &stirred::<3>(team, 3, 1, 0.3, 0.0), target, None);
            bench.energy.judge.width = width;
            bench.energy.judge.rescore();
            bench.figures()
        };
        Width::all().into_iter().for_each(|width| assert_agree(at(width), at(Width::default())));
    });
}
