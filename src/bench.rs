//! The kernels, laid open for benches/kernels.rs. This is no part of the library's interface.

use crate::adapt::metric;
use crate::adapt::recipe::{Command, Recipe};
use crate::adapt::targets;
use crate::solver::formulation::Formulation;
use crate::{Mesh, Problem, Result, Session, Settings};
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::means;
use radapt_assembly::unknowns::NodeRules;
use radapt_constraints::Constraints;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_metric::background::Background;
use radapt_metric::field::MetricField;
use radapt_metric::sampling::{Hint, NO_HINT};
use std::cell::RefCell;
use std::path::Path;

/// A problem's mesh, and its metric ready for sampling.
pub struct Prepared<const D: usize> {
    mesh: Mesh,
    metric: RefCell<MetricField<D>>,
}

impl<const D: usize> Prepared<D> {
    /// The problem's mesh must have dimension `D`.
    pub fn new(session: &Session, Problem { mesh, metric, .. }: Problem) -> Result<Self> {
        Ok(Self { mesh, metric: metric::build(&session.team, metric, &Settings::default(), &mut ())?.into() })
    }
}

/// A mesh's default objective, with its boundary fixed and every cell on the coarsest rule.
pub struct Sweeps<'a, const D: usize> {
    evaluator: Evaluator<'a, D>,
    assembler: Assembler<D>,
}

impl<'a, const D: usize> Sweeps<'a, D> {
    /// Partitions the mesh, and makes its matrix.
    pub fn new(session: &'a Session, Prepared { mesh, metric }: &'a Prepared<D>) -> Result<Self> {
        let (team, settings) = (&session.team, Settings::default());
        let (part, borders) = Part::<D>::new(team, mesh)?;
        let outline = Outline::new(team, mesh, borders, &[])?;
        let rules = NodeRules {
            by_node: Constraints::new(team, mesh, &part, &outline, &Default::default(), None, true).rules,
            geometry: None,
        };
        let mut whole =
            Formulation::new(Evaluator::new(team, metric, part), rules, |_| false).holding_the_fixed();
        let recipe = Recipe::new(Command::Optimize, &settings, Default::default(), mesh.degree);
        whole.evaluator.rescore();
        let means = means::finely(&mut whole.evaluator)?;
        targets::assign(&mut whole, mesh, &recipe, None, &means)?;
        whole.evaluator.objective = recipe.objective(&whole.evaluator.part, settings.exponent, None);
        whole.evaluator.rescore();
        let assembler = Assembler::new(team, &whole.evaluator.part, whole.unknowns);
        Ok(Self { evaluator: whole.evaluator, assembler })
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.evaluator.part.cell_count()
    }

    /// The number of points of the coarsest rule.
    pub fn points(&self) -> usize {
        let element = self.evaluator.part.element(0);
        element.rule(element.coarsest()).weights.len()
    }

    /// Assembles the gradient and the Hessian. Returns the objective.
    pub fn linearize(&mut self) -> f64 {
        self.assembler.linearize(&mut self.evaluator, &|_| 0.0);
        self.evaluator.value()
    }

    /// Evaluates the objective and proves validity, as a line search does. Returns the invalid cells.
    pub fn score(&mut self) -> u64 {
        self.evaluator.rescore();
        self.evaluator.invalid()
    }
}

/// A background of tetrahedra, and the cells in which some points were last found.
pub struct Locator {
    background: Background<3>,
    hints: Vec<Hint>,
}

impl Locator {
    /// Reads the background.
    pub fn new(session: &Session, file: &Path) -> Result<Self> {
        let (mesh, tensors) = session.read_background(file)?;
        Ok(Self { background: Background::new(&session.team, mesh, tensors)?, hints: Vec::new() })
    }

    /// Forgets where the points were.
    pub fn forget(&mut self) {
        self.hints.clear();
    }

    /// Finds each point's cell and reference coordinates, and returns how many lie inside their cell.
    pub fn locate(&mut self, points: &[[f64; 3]]) -> usize {
        self.hints.resize(points.len(), NO_HINT);
        let found =
            points.iter().zip(&mut self.hints).filter_map(|(&x, hint)| self.background.tiles.locate(x, hint));
        found.filter(|(_, _, place)| place.is_inside()).count()
    }
}
