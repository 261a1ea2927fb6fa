//! From a solution to the metric that it asks for, and to the estimator of its error. Everything here is collective.

use super::run::Run;
use crate::problem::Source;
use crate::solver::machine::Machine;
use radapt_base::{Error, Notes, Result};
use radapt_estimate::{Estimate, Estimator, Solution};
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use radapt_metric::recovery::{Surroundings, recover};

/// A mesh's errors in approximating a solution, if there is one.
#[derive(Default)]
pub struct Errors<const D: usize> {
    pub estimator: Option<Estimator<D>>,
    /// Whoever moves the nodes drops it.
    pub estimate: Option<Estimate>,
}

impl<const D: usize> Errors<D> {
    /// Whether there is a solution that shows the error of cells of this degree.
    pub fn are_shown(&self, degree: usize) -> bool {
        self.estimator.as_ref().is_some_and(|own| own.shows(degree))
    }

    /// Estimates those of a part of a `mesh`, unless they are known, and returns their norm. It is 0 without a solution.
    pub fn total(&mut self, Machine { team, watch, .. }: Machine, part: &Part<D>, mesh: &Mesh) -> f64 {
        let Some(estimator) = &mut self.estimator else { return 0.0 };
        self.estimate
            .get_or_insert_with(|| watch.time("estimate", || estimator.estimate(team, part, mesh)))
            .total
    }
}

/// A solution gives way to the background with its metric, and to its estimator for this `mesh`. Any other source stays.
pub fn prepare<const D: usize>(run: &mut Run, source: Source, mesh: &Mesh) -> Result<(Source, Errors<D>)> {
    let Source::Solution(solution, file) = source else { return Ok((source, Errors::default())) };
    let (team, watch, Solution { mesh: own, fields, weight }) =
        (run.machine.team, run.machine.watch, &*solution);
    if own.dim != D {
        return Err(Error::input(format!("the solution is {}D, but the mesh is {D}D", own.dim)));
    }
    run.observer.stage("recovering the metric");
    let placed = |error: Error| file.iter().fold(error, |error, file| error.in_file(file));
    let given = team.sum(mesh.cells().len() as u64);
    let elements = run.recipe.elements(given).unwrap_or(given) as f64;
    // A weight says better where the error matters.
    let has_near_field = run.recipe.settings.near_field && weight.is_none();
    let surroundings =
        watch.time("recovery", || Surroundings::find(team, own, has_near_field)).map_err(placed)?;
    let settings = run.recipe.recovery(elements, mesh.degree, surroundings.near_field.is_some());

    let (fields, mut notes): (Vec<_>, _) = (fields.iter().collect(), Notes::default());
    let tensors = watch.time("recovery", || {
        recover(
            team,
            (own, &surroundings),
            &fields,
            weight.as_ref(),
            &settings,
            &|| run.observer.poll(),
            &mut notes,
        )
    });
    notes.into_iter().for_each(|note| run.observer.tell(&note));
    // Points are found several times sooner in straight cells, and the metric need not be in its place to the last digit.
    let (tensors, straight) = (tensors.map_err(placed)?, watch.time("background", || own.subdivided(team))?);
    let background = Source::Background { mesh: Box::new(straight), tensors, file: None };

    let (measure, params) = ((settings.norm, surroundings.near_field), run.recipe.params.estimate);
    let estimator = watch.time("estimate", || {
        Estimator::new(team, *solution, (mesh, elements / given as f64), measure, params)
    })?;
    if estimator.degree < mesh.degree {
        run.observer.note(format!(
            "the solution has degree {}, so it does not show the error of elements of degree {}; only its metric moves the nodes",
            estimator.degree, mesh.degree
        ));
    } else if estimator.is_coarser {
        run.observer
            .note("the solution is far coarser than the mesh, so only its metric moves the nodes".into());
    }
    for name in &estimator.left_out {
        run.observer.note(format!(
            "field {name:?} has a lower degree than the others, so it counts only in the metric"
        ));
    }
    run.report.norm = Some(settings.norm.to_string());
    Ok((background, Errors { estimator: Some(estimator), estimate: None }))
}
