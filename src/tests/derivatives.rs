//! Derivatives against finite differences, and agreement between ranks, threads and lane widths.

use super::problems::*;
use crate::adapt::targets::set_frames;
use crate::solver::formulation::Formulation;
use crate::solver::linear::dot;
use crate::{Analytic, Formula, Shape};
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::lanes::Width;
use radapt_element::monomials::Monomials;
use radapt_metric::field::MetricField;
use radapt_objective::Objective;
use radapt_objective::approximation::{Approximation, Polynomials};
use radapt_objective::barrier::Barrier;
use radapt_objective::bending::Bending;
use radapt_objective::coefficients::Coefficients;
use radapt_objective::distortion::{Distortion, Size};
use radapt_objective::review::Score;
use radapt_objective::tether::{Anchor, Tether};
use radapt_partition::Team;
use radapt_partition::testing::on_ranks;
use std::array::from_fn;
use std::cell::RefCell;
use std::sync::Arc;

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
        // The floor of the last is near the cells' volumes.
        for size in [Size::ANY, AT_MOST, Size::TARGET, Size { above: 3.0, below: 1.0, floor: 2.0 }] {
            bench.evaluator.objective =
                Objective { distortion: Some(Distortion { exponent: 3.0, size }), ..Objective::default() };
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
            (cell.terms.barrier.keeps_straight, cell.terms.distortion.lowering) = (true, 1.2);
        }
        // Every other cell has a guide.
        for cell in (0..bench.evaluator.cells.len()).step_by(2) {
            let modes = bench.evaluator.part.maps(cell).modes.into_flattened();
            bench.evaluator.cells[cell].terms.smoothness.guide =
                modes.iter().map(|x| 0.01 - 0.5 * x).collect();
        }
        let reference = bench.evaluator.part.points.iter().flatten().map(|x| x + 0.2 * x * x).collect();
        let (Objective { distortion, barrier, smoothness, .. }, none) =
            (all_terms(Size::TARGET), Objective::default);
        let terms = [
            Objective { distortion, ..none() },
            Objective { barrier, ..none() },
            Objective { smoothness, ..none() },
            Objective { bending: Some(Bending { reference }), ..none() },
        ];
        for (number, term) in terms.into_iter().enumerate() {
            if mesh.degree > 1 || term.smoothness.is_none() {
                bench.evaluator.objective = term;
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

/// Gives each cell two fields of degree 5 and an anchor elsewhere, which depend on its row alone.
fn tie<const D: usize>(Evaluator { part, cells, .. }: &mut Evaluator<D>, monomials: &Monomials) {
    for (number, cell) in cells.iter_mut().enumerate() {
        let (mut random, mut maps) = (fastrand::Rng::with_seed(part.cell_rows[number]), part.maps(number));
        let mut some = || random.f64() - 0.5;
        cell.terms.approximation = Some(Box::new(Polynomials {
            centre: radapt_element::small::resize(part.centre(number)),
            axes: from_fn(|i| from_fn(|j| some() + if i == j { 3.0 } else { 0.0 })),
            coefficients: (0..2 * monomials.count()).map(|_| some()).collect(),
            weight: 300.0,
        }));
        maps.modes[1..]
            .as_flattened_mut()
            .iter_mut()
            .chain(&mut maps.origin)
            .for_each(|x| *x += 0.02 * some());
        cell.terms.tether = Anchor::new(maps, [2.0, 5.0]);
    }
}

fn check_approximation<const D: usize>(team: &Team) {
    let (metric, monomials) = (RefCell::new(MetricField::<D>::Identity), Arc::new(Monomials::new(D, 5)));
    for (shape, degree) in
        Shape::of_dimension(D).flat_map(|shape| [1, 2, 6 - D].map(|degree| (shape, degree)))
    {
        let mut bench =
            Bench::new(formulate(team, &stirred_shapes::<D>(team, shape, degree, 0.3), &metric, None));
        tie(&mut bench.evaluator, &monomials);
        // The norms with q = 1, 2 and 5, and the one that stands in for q = ∞.
        let norms = [(0.5, 2.0), (1.0, 1.0), (2.5, 0.4), (3.0, 0.0)].map(|(power, volume_power)| Objective {
            approximation: Some(Approximation { monomials: monomials.clone(), power, volume_power }),
            ..Objective::default()
        });
        let tether = Objective { tether: Some(Tether { shift: 0.7 }), ..Objective::default() };
        for (number, term) in norms.into_iter().chain([tether]).enumerate() {
            bench.evaluator.objective = term;
            bench.check_against_differences(&format!("term {number} on a {shape:?} of degree {degree}"));
            let widest = bench.figures();
            let width = std::mem::take(&mut bench.evaluator.width);
            assert_agree(bench.figures(), widest);
            bench.evaluator.width = width;
        }
    }
}

#[test]
fn the_error_of_a_solution_and_its_tether_have_exact_derivatives_on_every_shape_and_in_any_lanes() {
    on_ranks(&[2], |team| {
        check_approximation::<2>(team);
        check_approximation::<3>(team);
    });
}

fn check_alone<const D: usize>(team: &Team, degree: usize) {
    let metric = RefCell::new(MetricField::<D>::Function(Arc::new(smooth::<D>())));
    let mut evaluator = formulate(team, &stirred::<D>(team, degree, 2, 0.1, 0.0), &metric, None).evaluator;
    // With all its sides drawn in, a cell has an even det J, well below that of its straight form.
    let (nodes, part) = (evaluator.part.cell(0).to_vec(), &mut evaluator.part);
    let mean =
        |k: usize| nodes.iter().map(|&node| part.points[node as usize][k]).sum::<f64>() / nodes.len() as f64;
    let middle: [f64; D] = from_fn(mean);
    for node in nodes.iter().map(|&node| node as usize) {
        if !part.is_corner(node) {
            part.points[node] = from_fn(|k| 0.9 * part.points[node][k] + 0.1 * middle[k]);
        }
    }
    evaluator.cells.iter_mut().for_each(|cell| cell.terms.barrier.keeps_straight = true);
    for step in 1..30 {
        let (low, high) = (1.0 - 0.01 * f64::from(step), 1.0 + 0.01 * f64::from(step));
        let barrier = Barrier { low, high, weight: 1.0, limit: LIMIT, keeps_straight: true };
        let coefficients = Coefficients {
            floor: low,
            floor_without_frame: low,
            weight: 1.0,
            limit: LIMIT,
            keeps_positive: true,
        };
        evaluator.objective =
            Objective { barrier: Some(barrier), coefficients: Some(coefficients), ..Objective::default() };
        evaluator.rescore();
        for (cell, together) in evaluator.scores.clone().into_iter().enumerate() {
            evaluator.score(None, &|other| other == cell);
            let (alone, together) = (evaluator.scores[cell].total, together.total);
            assert!((alone - together).abs() <= 1e-12 * together, "cell {cell}: {alone} against {together}");
        }
    }
}

/// A batch is skipped if none of its cells can feel a guard. If one could, H would jump, and no step could pass that place.
#[test]
fn a_cell_feels_the_guards_alone_as_it_does_among_others() {
    on_ranks(&[1], |team| {
        for degree in 2..=4 {
            check_alone::<2>(team, degree);
            check_alone::<3>(team, degree);
        }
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
        set_frames(&mut whole.evaluator, &kept, &Default::default());
        whole
            .evaluator
            .cells
            .iter_mut()
            .flat_map(|cell| &mut cell.target.frame)
            .for_each(|frame| frame.weight = 2.0);
        (whole.evaluator.objective.barrier, whole.evaluator.objective.smoothness) = (None, None);
        let mut bench = Bench::new(whole);
        let points = &bench.evaluator.part.points;
        let [turned, sheared] = [[0.6, -0.8, 0.8], [1.1, 0.4, 0.0]].map(|[c, s, t]| {
            let image = |x: &[f64; D]| from_fn(|k| [c * x[0] + s * x[1], t * x[0] + c * x[1], x[D - 1]][k]);
            points.iter().map(image).collect::<Vec<[f64; D]>>()
        });
        bench.evaluator.move_to(turned);
        // A straight cell that has only been turned is at its target.
        let is_ideal = |(score, kept): (&Score, &bool)| ((score.goal - 2.0).abs() < 1e-12) == *kept;
        assert!(degree > 1 || bench.evaluator.scores.iter().zip(&kept).all(is_ideal));
        bench.evaluator.move_to(sheared);
        bench.evaluator.cells.iter_mut().for_each(|cell| cell.target.regularization = 0.01);
        bench.check_against_differences(&format!("frames in {D}D at degree {degree}"));
        // The coefficients of a cubic hexahedron have too few digits for finite differences.
        if D * degree < 9 || bench.evaluator.part.blocks.len() == 1 {
            let term = Coefficients {
                floor: 1.4,
                floor_without_frame: 1.1,
                weight: 1.0,
                limit: LIMIT,
                keeps_positive: true,
            };
            bench.evaluator.objective = Objective { coefficients: Some(term), ..Objective::default() };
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
        let mesh = radapt_io::parallel::read_mesh(team, &fixture, &mut Default::default())
            .unwrap()
            .elevate(team, 2)
            .unwrap();
        let step = std::fs::read(fixture.with_extension("step")).unwrap();
        let metric = RefCell::new(MetricField::Identity);
        let mut whole = formulate::<3>(team, &mesh, &metric, Some(&step));
        whole.evaluator.objective =
            Objective { boundary: whole.evaluator.objective.boundary.take(), ..Objective::default() };
        Bench::new(whole).check_against_differences("on a cone");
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
fn every_lane_width_agrees_with_the_narrowest() {
    on_ranks(&[1], |team| {
        let at = |width: Width| {
            let metric = RefCell::new(on_background::<3>(team, &smooth::<3>(), 0.2));
            let mut bench = Bench::new(formulate(team, &stirred::<3>(team, 3, 1, 0.3, 0.0), &metric, None));
            bench.evaluator.width = width;
            bench.figures()
        };
        Width::all().into_iter().for_each(|width| assert_agree(at(width), at(Width::all()[0])));
    });
}
