//! Derivatives against finite differences, and agreement between ranks, threads and lane widths.

use crate::adapt::formulation::Formulation;
use crate::adapt::targets::set_frames;
use crate::solver::linear::dot;
use crate::solver::newton::Newton;
use crate::solver::patch::{Patch, grown};
use crate::{Analytic, Formula, Shape};
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::NodeRules;
use radapt_base::Notes;
use radapt_constraints::Constraints;
use radapt_element::lanes::Width;
use radapt_geometry::Representation;
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_mesh::samples::shaped_box;
use radapt_metric::background::Background;
use radapt_metric::field::MetricField;
use radapt_metric::function::{Metric, MetricDerivatives};
use radapt_objective::AnyTerm;
use radapt_objective::barrier::Barrier;
use radapt_objective::bending::Bending;
use radapt_objective::boundary::{BoundaryPenalty, Tolerance};
use radapt_objective::coefficients::Coefficients;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::smoothness::Smoothness;
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use radapt_petsc::Runtime;
use std::array::from_fn;
use std::cell::RefCell;
use std::sync::Arc;

/// A box whose inside is stirred by `amount`, and whose sides stay flat unless it has some `growth`.
fn stirred<const D: usize>(team: &Team, degree: usize, side: usize, amount: f64, growth: f64) -> Mesh {
    stir::<D>(Mesh::unit_box(team, D, degree, side).unwrap(), amount, growth)
}

/// The same with cells of other shapes. A simplex stands for a mix of all.
fn stirred_shapes<const D: usize>(team: &Team, shape: Shape, degree: usize, amount: f64) -> Mesh {
    stir::<D>(Mesh::scatter(team, team.is_root().then(|| shaped_box(shape, degree, 2, |x| x))), amount, 0.0)
}

fn stir<const D: usize>(mut mesh: Mesh, amount: f64, growth: f64) -> Mesh {
    for x in &mut mesh.points {
        let swirl = |k: usize| (3.0 * x[(k + 1) % D] + 1.0 + k as f64).sin();
        *x = from_fn(|k| {
            if k < D { x[k] + swirl(k) * amount * (0.25 - x[k] * x[k] + growth) + growth * x[k] } else { 0.0 }
        });
    }
    mesh
}

fn smooth<const D: usize>() -> Formula {
    let entries = ["3+sin(4*x+y)", "0.5*cos(3*y-z)", "9+4*x*y", "0.3*sin(x+2*z)", "x*z", "2+y*y+z"];
    Formula::parse(&entries[..D * (D + 1) / 2].join(";").replace('z', if D == 2 { "0" } else { "z" }), D)
        .unwrap()
}

/// A curved cubic background. One with a negative `growth` leaves points outside.
fn background<const D: usize>(team: &Team, metric: &dyn Metric, growth: f64) -> Background<D> {
    let mesh = stirred::<D>(team, 3, 4, 0.1, growth);
    let tensors = mesh.points.iter().map(|&x| metric.value(x)).collect();
    Background::with_tiles_of(team, mesh, tensors, 12).unwrap()
}

fn on_background<const D: usize>(team: &Team, metric: &dyn Metric, growth: f64) -> MetricField<D> {
    MetricField::Background(Box::new(background(team, metric, growth)))
}

/// Every term of the default objective, with a barrier that most cells feel.
fn all_terms<const D: usize>(size: Size) -> Vec<AnyTerm<D>> {
    let distortion = Distortion { exponent: 3.0, size };
    vec![
        AnyTerm::Distortion(distortion),
        AnyTerm::Barrier(Barrier { low: 0.95, high: 1.05 }),
        AnyTerm::Smoothness(Smoothness),
    ]
}

fn formulate<'a, const D: usize>(
    team: &'a Team,
    mesh: &Mesh,
    metric: &'a RefCell<MetricField<D>>,
    cad: Option<&[u8]>,
) -> Formulation<'a, D> {
    let (part, borders) = Part::<D>::new(team, mesh).unwrap();
    let outline = Outline::new(team, mesh, borders, &[]).unwrap();
    let geometry =
        cad.map(|step| radapt_io::step::parse(step).unwrap().prepare(D, 1.0, Representation::Auto).unwrap());
    let association = geometry.as_ref().map(|g| g.associate(team, &outline, true).unwrap().unwrap());
    let (geometry, tolerance) =
        (geometry.map(Arc::new), Tolerance { asked: Some(1e-2), price: 1.0, far: 2.0, visible: 0.01 });
    let penalty = geometry
        .clone()
        .map(|geometry| BoundaryPenalty::new(geometry, tolerance, &part.shapes(), mesh.degree));
    let fit = geometry.as_deref().zip(association.as_ref());
    let Constraints { rules, sites } =
        Constraints::new(team, mesh, &part, &outline, &Default::default(), fit, false);
    let rules = NodeRules { by_node: rules, geometry };
    let mut whole = Formulation::new(Evaluator::new(team, metric, part), rules, |_| false, &sites, penalty);
    for cell in &mut whole.evaluator.cells {
        (cell.target.log_volume, cell.target.smoothness, cell.target.barrier_weight) =
            (-1.0, [1e3, 1e4, 1e5], 1.0);
    }
    whole.evaluator.objective = all_terms(Size::AtMost);
    whole.evaluator.rescore();
    whole
}

struct Bench<'a, const D: usize> {
    evaluator: Evaluator<'a, D>,
    assembler: Assembler<D>,
    /// A direction that depends on the nodes' positions alone, within their freedom.
    direction: Vec<[f64; D]>,
}

impl<'a, const D: usize> Bench<'a, D> {
    fn new(Formulation { evaluator, unknowns, .. }: Formulation<'a, D>) -> Self {
        let wish = |x: [f64; D]| from_fn(|k| (40.0 * x[k] + 17.0 * x[(k + 1) % D]).cos());
        let mut direction: Vec<[f64; D]> =
            unknowns.owned_points(&evaluator.part, |_| true).into_iter().map(wish).collect();
        for link in &unknowns.constrained {
            let own = &mut direction[link.unknown as usize];
            *own = radapt_element::small::apply(&unknowns.motions[link.motion as usize], own);
        }
        Self { assembler: Assembler::new(evaluator.team, &evaluator.part, unknowns), evaluator, direction }
    }

    /// The value and the gradient, a distance `t` along the direction.
    fn at(&mut self, t: f64) -> (f64, Vec<[f64; D]>) {
        let (team, Self { evaluator, assembler, direction }) = (self.evaluator.team, self);
        let (part, step) = (&evaluator.part, assembler.unknowns.with_halo(team, direction));
        let (mut points, step): (_, Vec<_>) =
            (part.points.clone(), step.iter().map(|s| s.map(|s| t * s)).collect());
        assembler.unknowns.displace(part, &mut points, &step);
        let home = evaluator.move_to(points);
        let scored = evaluator.value();
        let gradient = assembler.linearize(evaluator, &|_| 0.0);
        assert!((evaluator.value() / scored - 1.0).abs() < 1e-13, "the line search sees another objective");
        evaluator.move_to(home);
        (scored, gradient)
    }

    /// The value, the gradient, and the Hessian times the direction.
    fn derivatives(&mut self) -> (f64, Vec<[f64; D]>, Vec<[f64; D]>) {
        let ((value, gradient), mut product) = (self.at(0.0), self.direction.clone());
        self.assembler.multiply(self.evaluator.team, &self.direction, &mut product);
        (value, gradient, product)
    }

    /// Figures that do not depend on how the unknowns are numbered.
    fn figures(&mut self) -> [f64; 5] {
        let (team, (value, g, h)) = (self.evaluator.team, self.derivatives());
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
        let team = self.evaluator.team;
        let ((ahead, rising), (behind, falling)) = (self.at(H), self.at(-H));
        let (value, gradient, product) = self.derivatives();
        let slope = dot(team, &gradient, &self.direction);
        assert!(value > 0.0 && value.is_finite(), "{what}");
        assert!(
            (slope - (ahead - behind) / (2.0 * H)).abs() < 1e-6 * (slope.abs() + value),
            "gradient, {what}"
        );
        let miss = |n: usize| from_fn(|k| product[n][k] - (rising[n][k] - falling[n][k]) / (2.0 * H));
        let miss: Vec<[f64; D]> = (0..product.len()).map(miss).collect();
        assert!(dot(team, &miss, &miss) < 1e-12 * dot(team, &product, &product), "Hessian, {what}");
    }
}

fn assert_agree(a: [f64; 5], b: [f64; 5]) {
    assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-10 * b.abs()), "{a:?} against {b:?}");
}

fn check_metrics<const D: usize>(team: &Team) {
    let isotropic = Formula::parse("1+0.5*x-y*y", D).unwrap();
    let targets: [(&str, MetricField<D>); 7] = [
        ("identity", MetricField::Identity),
        ("a built-in function", MetricField::Analytic([Analytic::Wave2d, Analytic::Wave3d][D - 2])),
        ("a function", MetricField::<D>::Function(Arc::new(smooth::<D>()))),
        ("a curved background", on_background(team, &smooth::<D>(), 0.2)),
        ("outside a curved background", on_background(team, &smooth::<D>(), -0.15)),
        ("an isotropic background", on_background(team, &isotropic, 0.2)),
        ("a constant background", on_background(team, &Analytic::Identity, 0.2)),
    ];
    for (what, metric) in targets {
        let metric = RefCell::new(metric);
        let mut bench = Bench::new(formulate(team, &stirred::<D>(team, 5 - D, 2, 0.3, 0.0), &metric, None));
        for size in [Size::Any, Size::AtMost, Size::Target, Size::Near] {
            bench.evaluator.objective = vec![AnyTerm::Distortion(Distortion { exponent: 3.0, size })];
            bench.check_against_differences(&format!("{what}, {size:?}"));
        }
    }
}

#[test]
fn derivatives_match_finite_differences_in_every_kind_of_metric() {
    on_ranks(&[2], |team| {
        check_metrics::<2>(team);
        check_metrics::<3>(team);
    });
}

fn check_terms<const D: usize>(team: &Team) {
    let metric = RefCell::new(MetricField::<D>::Function(Arc::new(smooth::<D>())));
    let simplices = [(2, 0.5, false), (7 - D, 0.3, false), (2, 2.5, true)]
        .map(|(degree, amount, tangled)| (stirred::<D>(team, degree, 2, amount, 0.0), tangled));
    let mixed = [(1, 0.9, false), (2, 2.5, true), (3, 0.5, false), (8 - D - D / 3, 0.3, false)].map(
        |(degree, amount, tangled)| (stirred_shapes::<D>(team, Shape::simplex(D), degree, amount), tangled),
    );
    for (case, (mesh, tangled)) in simplices.into_iter().chain(mixed).enumerate() {
        let mut bench = Bench::new(formulate(team, &mesh, &metric, None));
        assert_eq!(bench.evaluator.invalid() > 0, tangled);
        for (cell, score) in bench.evaluator.cells.iter_mut().zip(&bench.evaluator.scores) {
            cell.target.regularization = f64::from(tangled) * 0.5 * score.determinant.samples[1].abs();
            cell.target.keeps_straight = true;
        }
        let reference = bench.evaluator.part.points.iter().map(|x| x.map(|x| x + 0.2 * x * x)).collect();
        let bending = AnyTerm::Bending(Bending { reference: Arc::new(reference) });
        for (number, term) in all_terms(Size::Target).into_iter().chain([bending]).enumerate() {
            if mesh.degree > 1 || !matches!(term, AnyTerm::Smoothness(_)) {
                bench.evaluator.objective = vec![term];
                bench.check_against_differences(&format!("term {number} in {D}D, case {case}"));
            }
        }
    }
}

#[test]
fn each_term_has_exact_derivatives_also_with_regularization() {
    on_ranks(&[2], |team| {
        check_terms::<2>(team);
        check_terms::<3>(team);
    });
}

fn check_frames<const D: usize>(team: &Team) {
    let metric = RefCell::new(MetricField::<D>::Function(Arc::new(smooth::<D>())));
    let meshes = |degree| {
        [stirred::<D>(team, degree, 2, 0.3, 0.0), stirred_shapes::<D>(team, Shape::simplex(D), degree, 0.3)]
    };
    for mesh in (1..=3).flat_map(meshes) {
        let (mut whole, degree) = (formulate(team, &mesh, &metric, None), mesh.degree);
        let kept: Vec<bool> = whole.evaluator.part.cell_rows.iter().map(|row| row % 3 > 0).collect();
        set_frames(&mut whole.evaluator, &kept);
        whole.evaluator.cells.iter_mut().for_each(|cell| cell.target.weight = 2.0);
        whole.evaluator.objective.truncate(1);
        let mut bench = Bench::new(whole);
        let points = &bench.evaluator.part.points;
        let [turned, sheared] = [[0.6, -0.8, 0.8], [1.1, 0.4, 0.0]].map(|[c, s, t]| {
            let image = |x: &[f64; D]| from_fn(|k| [c * x[0] + s * x[1], t * x[0] + c * x[1], x[D - 1]][k]);
            points.iter().map(image).collect::<Vec<[f64; D]>>()
        });
        bench.evaluator.move_to(turned);
        // A straight cell that has only been turned is at its target.
        let is_ideal = |(score, kept): (&radapt_assembly::chunk::Score, &bool)| {
            ((score.main - 2.0).abs() < 1e-12) == *kept
        };
        assert!(degree > 1 || bench.evaluator.scores.iter().zip(&kept).all(is_ideal));
        bench.evaluator.move_to(sheared);
        bench.evaluator.cells.iter_mut().for_each(|cell| cell.target.regularization = 0.01);
        bench.check_against_differences(&format!("frames in {D}D at degree {degree}"));
        // The coefficients of a cubic hexahedron have too few digits for finite differences.
        if D * degree < 9 || bench.evaluator.part.blocks.len() == 1 {
            bench.evaluator.objective =
                vec![AnyTerm::Coefficients(Coefficients { floor: 1.4, floor_without_frame: 1.1 })];
            bench.check_against_differences(&format!("coefficients in {D}D at degree {degree}"));
        }
    }
}

#[test]
fn cells_that_keep_their_shape_have_exact_derivatives_among_others() {
    on_ranks(&[2], |team| {
        check_frames::<2>(team);
        check_frames::<3>(team);
    });
}

#[test]
fn the_penalty_has_exact_derivatives() {
    on_ranks(&[2], |team| {
        let fixture = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/cad/cone.msh");
        let mesh = radapt_io::parallel::read_mesh(team, &fixture, &mut Notes::default())
            .unwrap()
            .elevate(team, 2)
            .unwrap();
        let step = std::fs::read(fixture.with_extension("step")).unwrap();
        let metric = RefCell::new(MetricField::Identity);
        let mut whole = formulate::<3>(team, &mesh, &metric, Some(&step));
        whole.evaluator.objective = whole.penalty.iter().cloned().map(AnyTerm::Boundary).collect();
        Bench::new(whole).check_against_differences("on a cone");
    });
}

#[test]
fn a_step_of_a_patch_changes_the_whole_objective_by_as_much_and_no_other_cell() {
    on_ranks(&[1, 3, 7], |team| {
        let petsc = Runtime::start(team.communicator(), &[]).unwrap();
        let metric = RefCell::new(MetricField::<2>::Function(Arc::new(smooth::<2>())));
        let Formulation { evaluator: mut whole, rules, unknowns, .. } =
            formulate(team, &stirred::<2>(team, 4, 8, 0.3, 0.0), &metric, None);
        let seeds = (0..whole.cells.len()).filter(|&cell| whole.part.cell_rows[cell] == 70).collect();
        let cells = grown(&whole, &unknowns, seeds, 2);
        assert!((20..60).contains(&team.sum(cells.len() as u64)));
        let (before, points) = (whole.value(), whole.part.points.clone());
        let mut patch = Patch::new(&whole, &rules, &unknowns, cells.clone());
        let (own, watch) = (patch.evaluator.value(), Default::default());
        let mut newton =
            Newton::new(&petsc, &watch, &patch.evaluator, &patch.rules, patch.unknowns()).unwrap();
        newton.step(&mut patch.evaluator).unwrap();
        let gain = own - patch.evaluator.value();
        patch.places.merge(patch.evaluator, &mut whole);
        whole.rescore();
        assert!(gain > 1e-3 * own && ((before - whole.value()) / gain - 1.0).abs() < 1e-9);
        let mut others = (0..whole.cells.len())
            .filter(|cell| !cells.contains(cell))
            .flat_map(|cell| whole.part.cell(cell));
        assert!(others.all(|&node| whole.part.points[node as usize] == points[node as usize]));
    });
}

/// Has no value outside the unit box.
struct Confined;

impl Metric for Confined {
    fn derivatives(&self, point: [f64; 3]) -> MetricDerivatives {
        assert!(point.iter().all(|x| x.abs() <= 0.5), "the metric is sampled at {point:?}");
        Analytic::Wave2d.derivatives(point)
    }
}

#[test]
fn a_step_that_inverts_many_cells_is_refused_before_the_metric_is_sampled() {
    on_ranks(&[1, 3], |team| {
        let metric = RefCell::new(MetricField::<2>::Function(Arc::new(Confined)));
        let whole = formulate(team, &stirred::<2>(team, 2, 12, 0.0, 0.0), &metric, None);
        let (petsc, watch) = (Runtime::start(team.communicator(), &[]).unwrap(), Default::default());
        let rules = whole.rules.among(&Vec::from_iter(0..whole.evaluator.part.points.len() as u32));
        let Bench { mut evaluator, assembler, direction } = Bench::new(whole);
        let Newton { mut line_search, assembler, .. } =
            Newton::new(&petsc, &watch, &evaluator, &rules, assembler.unknowns).unwrap();
        let (value, step): (_, Vec<_>) =
            (evaluator.value(), direction.iter().map(|s| s.map(|s| 1e3 * s)).collect());
        assert!(line_search.search(&mut evaluator, &assembler.unknowns, &direction, &step).is_none());
        assert_eq!((evaluator.value(), evaluator.invalid()), (value, 0));
    });
}

fn check_each_shape<const D: usize>(team: &Team) {
    let metrics =
        [MetricField::Identity, MetricField::<D>::Function(Arc::new(smooth::<D>()))].map(RefCell::new);
    for shape in Shape::of_dimension(D) {
        for (degree, metric) in [(2, &metrics[0]), (3, &metrics[1])] {
            let mut together =
                Bench::new(formulate(team, &stirred_shapes::<D>(team, shape, degree, 0.3), metric, None));
            together.check_against_differences(&format!("{shape:?} of degree {degree}"));
            // Beyond degree 2, the modes' signs depend on how the unknowns are numbered.
            let alone = Team::new(&mpi::topology::SimpleCommunicator::self_comm());
            let mesh = stirred_shapes::<D>(&alone, shape, degree, 0.3);
            let [all, one] =
                [together.figures(), Bench::new(formulate(&alone, &mesh, metric, None)).figures()];
            assert_agree(if degree == 2 { all } else { [all[0], all[1], one[2], one[3], one[4]] }, one);
        }
    }
}

#[test]
fn every_shape_has_exact_derivatives_on_ranks_of_which_some_are_empty() {
    on_ranks(&[5], |team| {
        check_each_shape::<2>(team);
        check_each_shape::<3>(team);
    });
}

fn check_ranks<const D: usize>(team: &Team, side: usize) {
    let figures = |team: &Team, replicated: bool| {
        let mut background = background::<D>(team, &smooth::<D>(), -0.02);
        if replicated {
            background.replicate(team);
        }
        let metric = RefCell::new(MetricField::Background(Box::new(background)));
        Bench::new(formulate(team, &stirred::<D>(team, 2, side, 0.3, 0.0), &metric, None)).figures()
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
        check_ranks::<2>(team, 1); // two cells, so that some ranks have none
        check_ranks::<2>(team, 12);
        check_ranks::<3>(team, 3);
    });
}

#[test]
fn every_lane_width_agrees_with_the_scalar_kernel() {
    on_ranks(&[1], |team| {
        let at = |width: Width| {
            let metric = RefCell::new(on_background::<3>(team, &smooth::<3>(), 0.2));
            let mut bench = Bench::new(formulate(team, &stirred::<3>(team, 3, 1, 0.3, 0.0), &metric, None));
            bench.evaluator.width = width;
            bench.figures()
        };
        Width::all().into_iter().for_each(|width| assert_agree(at(width), at(Width::default())));
    });
}
