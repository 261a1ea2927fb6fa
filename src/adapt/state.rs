//! From the mesh as it is given to the state that the stages work on. Everything here is collective.

use super::boundary::Boundary;
use super::recipe::Stage;
use super::run::{Resume, Run};
use super::solution::Errors;
use super::{advice, layers, metric, targets};
use crate::quality::assess::{Assessment, assess, invalid_elements};
use crate::quality::tags::{Inventory, Tagged};
use crate::solver::formulation::Formulation;
use crate::solver::machine::Machine;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::NodeRules;
use radapt_base::{Error, Note, Result};
use radapt_constraints::{Constraints, Rule, Site, Ties, find_ties};
use radapt_element::small;
use radapt_geometry::Places;
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_metric::field::MetricField;
use radapt_objective::boundary::BoundaryPenalty;
use radapt_partition::Team;
use std::cell::RefCell;

/// A node that is off its plane or line by less than this share of the mesh's size lies on it.
const ROUNDING: f64 = 1e-9;

/// A mesh in parts, with its boundary's place on the model, and measured.
pub struct Survey<'a, const D: usize> {
    pub mesh: Mesh,
    pub evaluator: Evaluator<'a, D>,
    pub boundary: Boundary,
    pub assessment: Assessment,
    /// That of the run's input.
    pub inventory: Inventory,
    pub errors: Errors<D>,
}

pub struct State<'a, const D: usize> {
    /// It gets the changes of connectivity, but the nodes move only in `whole`.
    pub mesh: Mesh,
    pub whole: Formulation<'a, D>,
    pub boundary: Boundary,
    pub ties: Ties,
    /// Where the boundary's pieces are, and their penalty at degree 1.
    pub sites: Vec<Site>,
    pub straight_penalty: Option<BoundaryPenalty>,
    /// Where the mesh overlapped itself when it came.
    pub fold: Option<Error>,
    /// Whether the given nodes needed no placing, but for what the penalty sees; and the tags' figures then.
    pub came_placed: bool,
    pub inventory: Inventory,
    /// A valid mesh that the boundary may go back toward.
    pub haven: Option<Vec<[f64; D]>>,
    /// μ of the next descent.
    pub damping: f64,
    /// Until the metric's mesh is chosen or not, they are those of the mesh that the stages began with.
    pub errors: Errors<D>,
}

/// The mesh's parts and its outline. Its cells are renumbered if the settings ask for that.
pub fn divide<const D: usize>(run: &Run, mesh: &mut Mesh) -> Result<(Part<D>, Outline, Option<Note>)> {
    let (Machine { team, watch, .. }, settings) = (run.machine, run.recipe.settings);
    let (mut part, mut borders) = watch.time("partition", || Part::<D>::new(team, mesh))?;
    let renumbers = settings.orient || run.recipe.remeshes;
    let note = mesh.orient(team, &part.backwards, renumbers);
    part.backwards.iter_mut().for_each(|is_backwards| *is_backwards &= !renumbers);
    borders.retain(|border| run.recipe.boundary.keeps_seams || !border.is_seam);
    Ok((part, watch.time("boundary", || Outline::new(team, mesh, borders, &settings.fixed))?, note))
}

/// Those of the run's mesh as that is now.
pub fn ties(run: &mut Run, mesh: &Mesh, boundary: &Boundary) -> Result<Ties> {
    let (Machine { team, watch, .. }, recipe, outline) = (run.machine, run.recipe, &boundary.outline);
    let free = run.may_touch.then(|| match recipe.boundary.model_keeps_contacts {
        true => boundary.nodes_on_the_model_alone(team),
        false => vec![false; outline.skin.points.len()],
    });
    let find = || find_ties(team, mesh, outline, &recipe.settings.periodic, free.as_deref());
    let ties = watch.time("boundary", find)?;
    run.may_touch = ties.has_contacts;
    Ok(ties)
}

impl<'a, const D: usize> Survey<'a, D> {
    /// That of the run's input, which goes into the report.
    pub fn of_given<'r: 'a>(
        run: &mut Run<'r>,
        mut mesh: Mesh,
        metric: &'a RefCell<MetricField<D>>,
        mut errors: Errors<D>,
    ) -> Result<Self> {
        let (Machine { team, watch, .. }, recipe) = (run.machine, run.recipe);
        run.observer.stage("partitioning");
        let (part, outline, note) = divide(run, &mut mesh)?;
        note.iter().for_each(|note| run.observer.tell(note));
        if recipe.reconnection.is_none() {
            advice::on_overlap(run, part.fold.as_ref());
        }
        let called = if errors.estimator.is_some() { "solution" } else { "background" };
        watch.time("background", || {
            metric::check_overlap(team, &mut metric.borrow_mut(), &part, called, run.observer)
        })?;
        run.observer.stage("measuring the given mesh");
        let boundary = watch.time("boundary", || {
            Boundary::new(team, outline, (run.cad, None), &part.curve, recipe, run.observer)
        })?;
        errors.total(run.machine, &part, &mesh);
        let mut survey = Self::new(run.machine, mesh, Evaluator::new(team, metric, part), boundary, errors)?;
        survey.assessment.statistics.boundary = survey.boundary.distance(team, &survey.mesh);
        survey.inventory = survey.boundary.inventory(&survey.evaluator, &survey.mesh, true);
        survey.errors.estimate.iter().for_each(|own| survey.assessment.add_errors(&survey.evaluator, own));
        let Self { mesh, boundary, assessment, inventory, .. } = &survey;
        run.report.initial = assessment.statistics;
        let tagged = |(&tag, &initial)| Tagged { tag, name: tag.name(mesh), initial, result: None };
        run.report.tags = inventory.iter().map(tagged).collect();
        (run.report.geometry, run.report.outline) = (boundary.choices(), Some(boundary.sizes(team)));
        run.observer.initial(&|| assessment.clone().outcome(mesh.clone(), run.report.clone()));
        Ok(survey)
    }

    /// That of a mesh with other cells, such as a checkpoint's. Its facets' `places` may be known.
    pub fn replaced_by(self, run: &Run, mesh: Mesh, places: Option<&Places>) -> Result<Self> {
        let (Evaluator { team, metric, .. }, errors) =
            (self.evaluator, Errors { estimate: None, ..self.errors });
        drop((self.mesh, self.boundary, self.assessment, self.errors.estimate));
        let mut new = Self::of_changed(run, mesh, places, (team, metric))?;
        new.boundary.distance(team, &new.mesh);
        Ok(Self { inventory: self.inventory, errors, ..new })
    }

    /// That of a mesh which the run has made, with no solution.
    fn of_changed(
        run: &Run,
        mut mesh: Mesh,
        places: Option<&Places>,
        (team, metric): (&'a Team, &'a RefCell<MetricField<D>>),
    ) -> Result<Self> {
        let (part, outline, _) = divide(run, &mut mesh)?;
        let find = || Boundary::new(team, outline, (run.cad, places), &part.curve, run.recipe, &mut ());
        let boundary = run.machine.watch.time("boundary", find)?;
        Self::new(run.machine, mesh, Evaluator::new(team, metric, part), boundary, Errors::default())
    }

    /// The boundary is yet to be measured.
    fn new(
        machine: Machine,
        mesh: Mesh,
        mut evaluator: Evaluator<'a, D>,
        boundary: Boundary,
        errors: Errors<D>,
    ) -> Result<Self> {
        let assessment = machine.watch.time("quality", || {
            evaluator.rescore();
            assess(&mut evaluator, &mesh)
        })?;
        Ok(Self { mesh, evaluator, boundary, assessment, inventory: Inventory::new(), errors })
    }

    /// Fails on an invalid mesh, unless the settings allow untangling.
    pub fn refuse_if_tangled(&self, run: &Run) -> Result<()> {
        if !run.recipe.settings.untangle
            && let Some(first) = invalid_elements(&self.evaluator, |_| None).first()
        {
            let cause = format!(
                "it is inverted, near {:.4?}; {} elements are",
                first.position, run.report.initial.invalid
            );
            return Err(Error::at(format!("element {}", first.id), cause));
        }
        Ok(())
    }
}

impl<'a, const D: usize> State<'a, D> {
    /// The objective, over the nodes that may move. The nodes are where they came, or where a checkpoint has them.
    pub fn new(run: &mut Run, survey: Survey<'a, D>, resume: Option<Resume>) -> Result<Self> {
        let Survey { mesh, evaluator, mut boundary, assessment, mut inventory, mut errors } = survey;
        errors.estimate.take_if(|_| run.stage == Stage::LeastError);
        let (Machine { team, watch, .. }, recipe, settings) = (run.machine, run.recipe, run.recipe.settings);
        run.observer.stage("setting up");
        let ties = ties(run, &mesh, &boundary)?;
        ties.notes.iter().for_each(|note| run.observer.tell(note));
        let shapes = evaluator.part.shapes();
        let [straight_penalty, penalty] = watch.time("boundary", || {
            // Facets that are yet to be curved leave their tags' measures in more doubt.
            if boundary.add_faceted(team, &ties, recipe, run.observer) {
                inventory = boundary.inventory(&evaluator, &mesh, true);
            }
            boundary.penalties(team, &mesh, &shapes, recipe, run.report.initial.estimated_error)
        })?;
        let (outline, fit) = (&boundary.outline, boundary.fit());
        let (mut whole, sites) = watch.time("matrix_setup", || {
            let Constraints { rules, sites } =
                Constraints::new(team, &mesh, &evaluator.part, outline, &ties, fit, settings.fix_boundary);
            let rules = NodeRules { by_node: rules, geometry: boundary.geometry.clone() };
            (Formulation::new(evaluator, rules, |_| false).holding_the_fixed(), sites)
        });
        let find = || layers::find(team, &whole.evaluator.part, outline, &recipe.params.stages);
        let layers = recipe.finds_layers().then(|| watch.time("boundary", find));
        if let Some(layers) = &layers {
            let stays = run.report.initial.invalid == 0
                && !layers::are_to_be_curved(&whole.evaluator, layers, &sites, &assessment.means);
            advice::on_layers(run, layers, stays);
            whole = if stays { whole.holding(layers) } else { whole };
        }
        targets::assign(&mut whole, &mesh, recipe, layers.as_deref(), &assessment.means)?;
        advice::on_stretching(run, &whole.evaluator, &assessment.means);

        // A fixed boundary would never get from there to the model.
        let has_haven = penalty.is_some() && !settings.fix_boundary && assessment.statistics.invalid == 0;
        let haven = has_haven.then(|| whole.evaluator.part.points.clone());
        let came_placed = obeys_the_rules(&whole);
        resume.iter().for_each(|saved| run.resume(&saved.progress));
        whole.evaluator.objective = recipe.objective(&whole.evaluator.part, run.exponent, penalty);
        whole.add_pieces(&sites);
        let fold = whole.evaluator.part.fold.clone();
        let mut state = Self {
            mesh,
            whole,
            boundary,
            ties,
            sites,
            straight_penalty,
            fold,
            came_placed,
            haven,
            inventory,
            damping: 1.0,
            errors,
        };
        if let Some(Resume { mesh, progress }) = resume.filter(|_| run.stage != Stage::Place) {
            let evaluator = &mut state.whole.evaluator;
            let points = evaluator.part.points_in(team, &mesh);
            watch.time("revision", || evaluator.move_to(points));
            state.damping = if run.stage == Stage::DegreeOne { 1.0 } else { progress.damping };
        }
        if recipe.targets.follow_sheets && state.mesh.degree > 1 {
            watch.time("revision", || targets::set_guides(&mut state.whole.evaluator));
        }
        Ok(state)
    }

    /// That of a mesh with other cells, and with no solution. The observer has heard its notes before.
    pub fn anew(&self, run: &mut Run, mesh: Mesh, places: &Places) -> Result<Self> {
        let Evaluator { team, metric, .. } = self.whole.evaluator;
        let mut survey = Survey::of_changed(run, mesh, Some(places), (team, metric))?;
        survey.boundary.succeed(team, &self.boundary);
        run.quietly(|run| Self::new(run, survey, None))
    }

    /// The norm of the estimated error where the nodes are.
    pub fn estimated_error(&mut self, machine: Machine) -> f64 {
        self.errors.total(machine, &self.whole.evaluator.part, &self.mesh)
    }
}

/// Makes a part's nodes those of the `mesh`.
pub fn lift<const D: usize>(machine: Machine<'_>, mesh: &Mesh) -> impl Fn(&Part<D>, &[[f64; D]]) -> Mesh {
    move |part, points| part.moved(machine.team, points, mesh.clone())
}

/// Whether the nodes that no penalty holds are where they must start.
fn obeys_the_rules<const D: usize>(Formulation { evaluator, rules, .. }: &Formulation<D>) -> bool {
    let is_off = |(node, rule): &(usize, Rule)| {
        let way =
            small::squared_distance(&small::resize(rule.position), &evaluator.part.points[*node]).sqrt();
        rule.glides_on().is_none() && way > ROUNDING * evaluator.part.curve.diagonal()
    };
    !evaluator.team.any(rules.by_node.iter().any(is_off))
}
