//! Newton's iterations, from the first position of the nodes to the last. Every method is collective.

use super::assess::invalid_elements;
use super::problem::Settings;
use super::report::{Report, Status};
use super::session::Session;
use super::{Observer, Resume};
use crate::Result;
use crate::element::small;
use crate::mesh::Mesh;
use crate::objective::bending::{self, Bending};
use crate::objective::energy::Energy;
use crate::objective::pattern::Sparsity;
use crate::ranks::petsc;
use crate::solver::linear::Linear;
use crate::solver::newton::{Finish, Newton};
use radapt_partition::Slices;

pub struct Minimizer<'a, const D: usize> {
    session: &'a Session,
    newton: Newton<'a, D>,
    settings: &'a Settings,
}

impl<'a, const D: usize> Minimizer<'a, D> {
    pub fn new(
        session: &'a Session,
        energy: &Energy<D>,
        sparsity: Sparsity,
        settings: &'a Settings,
    ) -> Result<Self> {
        let system = energy.system(&session.petsc, &sparsity)?;
        let linear = Linear::new(&session.team, &session.watch, system, sparsity);
        let newton = Newton::new(linear, settings.tolerance);
        Ok(Self { session, newton, settings })
    }

    /// Starts with the nodes at `points`.
    pub fn start(&mut self, energy: &mut Energy<D>, points: Vec<[f64; D]>) -> Result<()> {
        let (watch, linear) = (&self.session.watch, &mut self.newton.linear);
        let refuge = watch.time("revision", || energy.place(points));
        if let Some(bending) = Bending::if_needed(energy, refuge.as_deref()) {
            let gradient = linear.fill(|matrix| bending.linearize(energy, matrix))?;
            if let Some(direction) = linear.direction(&gradient, bending::TOLERANCE, false)? {
                watch.time("revision", || energy.bend(&direction.step));
            }
        }
        // A fixed boundary would never get from there to the model.
        watch.time("revision", || energy.begin(refuge.filter(|_| !self.settings.fix_boundary)));
        Ok(())
    }

    /// Starts where an earlier run stopped.
    pub fn resume(&mut self, energy: &mut Energy<D>, saved: Resume, report: &mut Report) -> Result<()> {
        let (team, Resume { mesh, progress }) = (&self.session.team, saved);
        (report.iterations, report.linear_iterations) = (progress.iterations, progress.linear_iterations);
        (self.newton.damping, self.newton.linear.iterations) = (progress.damping, progress.linear_iterations);
        let position = |node: usize| small::resize(mesh.points[node]);
        let points = Slices::of(team, mesh.points.len()).fetch(team, &energy.judge.part.node_rows, position);
        self.start(energy, points)?;
        progress
            .stage
            .into_iter()
            .for_each(|stage| self.session.watch.time("revision", || energy.resume(stage)));
        Ok(())
    }

    /// Iterates until the run ends, and leaves the nodes where the mesh was best. `mesh` is the one given.
    pub fn finish(
        mut self,
        energy: &mut Energy<D>,
        mesh: &Mesh,
        report: &mut Report,
        observer: &mut dyn Observer,
    ) -> Result<Status> {
        let Session { team, watch, petsc: runtime } = self.session;
        let status = loop {
            if report.iterations >= self.settings.max_iterations {
                break Status::IterationLimit;
            }
            let iteration = self.newton.iterate(energy)?;
            let progress = report.record(&iteration, &self.newton, energy, watch.elapsed());
            if report.history.len() == 1 {
                for option in petsc(team, runtime.unused_options())? {
                    observer
                        .note(&format!("warning: PETSc has not used the option {option}; is it mistyped?"));
                }
            }
            let stop = observer.iteration(&progress, &|| energy.judge.part.moved(team, mesh.clone()))?;
            match iteration.end {
                Some(Finish::Converged) => break Status::Converged,
                Some(Finish::Stalled) => break Status::Stalled,
                Some(Finish::GivenUp) if go_back(energy, observer) => energy.begin(None),
                Some(Finish::GivenUp) => break Status::Invalid,
                None => {}
            }
            if let Some(stop) = stop {
                break stop;
            }
        };
        go_back(energy, observer);
        Ok(status)
    }
}

/// Ends any untangling at the best mesh that there has been, and returns whether that is valid.
fn go_back<const D: usize>(energy: &mut Energy<D>, observer: &mut dyn Observer) -> bool {
    if let Some(refuge) = energy.end_untangling() {
        let count = energy.judge.invalid();
        for element in invalid_elements(&energy.judge, |cell| Some(energy.likely_cause(cell))).iter().take(1)
        {
            observer.note(&format!(
                "warning: the mesh goes back to its valid start, since {count} elements stay invalid with the \
                 boundary on the model; one is element {}, near {:.4?}, where {}",
                element.id,
                element.position,
                element.likely_cause.as_deref().unwrap_or_default()
            ));
        }
        energy.place(refuge);
    }
    energy.judge.invalid() == 0
}
