//! One step solves (∇²H + μD) s = −∇H inexactly, and searches along s.
//!
//! μ rises when the matrix is indefinite or the step disappoints, and falls to zero otherwise, which leaves
//! Newton's own convergence at the end. A cell that stood in a step's way is damped more for a while.

use super::formulation::Formulation;
use super::line_search::{Found, LineSearch};
use super::linear::{Accuracy, Direction, Linear, dot};
use super::machine::Machine;
use super::params::Params;
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_petsc::End as Solved;

/// A cell's own damping starts at this.
const LEAST_CELL_DAMPING: f64 = 0.1;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum End {
    /// The step was Newton's own, so its decrease tells how far the minimum is. At a minimum it is empty.
    Exact,
    /// It was damped, shortened or not fully solved for.
    Damped,
    /// No step lowers H at any damping, or H is not finite.
    #[default]
    Blocked,
}

/// What one step did.
#[derive(Debug, Clone, Default)]
pub struct Step {
    pub end: End,
    /// The fall of H, and that over the scale by which convergence is judged.
    pub fall: f64,
    pub decrease: f64,
    /// The decrease that the model promised without its damping. `None` if CG ended at its limit, or found no direction.
    pub promised: Option<f64>,
    /// μ for the next step, and this rank's cells that have more than that.
    pub damping: f64,
    pub hindering: Vec<usize>,
    pub linear_iterations: usize,
    pub assemblies: usize,
}

pub struct Newton<'a, const D: usize> {
    machine: Machine<'a>,
    params: &'a Params,
    assembler: Assembler<D>,
    line_search: LineSearch<'a, D>,
    linear: Linear<'a, D>,
    /// μ, and what each cell has beyond it.
    pub damping: f64,
    cell_damping: Vec<f64>,
    /// A relative fall of H that is not worth solving for.
    pub negligible: f64,
    last_decrease: f64,
    assemblies: usize,
}

impl<'a, const D: usize> Newton<'a, D> {
    /// Collective.
    pub fn new(machine: Machine<'a>, params: &'a Params, formulation: &Formulation<D>) -> Result<Self> {
        let Formulation { evaluator: Evaluator { part, .. }, rules, unknowns, .. } = formulation;
        machine.watch.time("matrix_setup", || {
            let assembler = Assembler::new(machine.team, part, unknowns.clone());
            Ok(Self {
                machine,
                params,
                linear: Linear::new(machine, params, formulation, &assembler)?,
                assembler,
                line_search: LineSearch::new(params, rules),
                damping: 1.0,
                cell_damping: vec![0.0; part.cell_count()],
                negligible: 0.0,
                last_decrease: 1.0,
                assemblies: 0,
            })
        })
    }

    /// One undamped step, with no search. Collective.
    pub fn solve_quadratic(
        &mut self,
        evaluator: &mut Evaluator<D>,
        tolerance: f64,
    ) -> Result<Option<Vec<[f64; D]>>> {
        let gradient = self.assembler.linearize(evaluator, &|_| 0.0);
        let direction =
            self.linear.direction(&self.assembler, &gradient, Accuracy { tolerance, negligible: 0.0 })?;
        let (team, unknowns) = (evaluator.team, &self.assembler.unknowns);
        Ok(direction.map(|d| {
            self.line_search.moved(team, &evaluator.part, unknowns, &unknowns.with_halo(team, &d.step))
        }))
    }

    /// Raises the damping until a step lowers H, and takes it. The scores must be those of the nodes. Collective.
    pub fn step(&mut self, evaluator: &mut Evaluator<D>) -> Result<Step> {
        (self.linear.iterations, self.assemblies) = (0, 0);
        self.cell_damping
            .iter_mut()
            .for_each(|own| *own = if *own < 0.6 * LEAST_CELL_DAMPING { 0.0 } else { *own / 3.0 });
        let step = self.damped_step(evaluator)?;
        self.last_decrease = step.decrease;
        let hindering = (0..self.cell_damping.len())
            .filter(|&cell| self.cell_damping[cell] >= LEAST_CELL_DAMPING)
            .collect();
        Ok(Step {
            damping: self.damping,
            hindering,
            linear_iterations: self.linear.iterations,
            assemblies: self.assemblies,
            ..step
        })
    }

    /// Says that the objective has changed, so that the last step tells nothing of the next.
    pub fn restart(&mut self) {
        self.last_decrease = 1.0;
    }

    fn damped_step(&mut self, evaluator: &mut Evaluator<D>) -> Result<Step> {
        let (Machine { team, watch, .. }, params, last) = (self.machine, self.params, self.last_decrease);
        // The decrease goes with the square of the gradient, so this keeps the convergence quadratic.
        let forcing = if self.damping < 1e-3 && last < params.close { last.sqrt() } else { params.forcing };
        let at_minimum = Step { end: End::Exact, promised: Some(0.0), ..Step::default() };
        let mut first_promise = None;
        while self.damping <= params.most_damping {
            let damping = |cell: usize| self.damping + self.cell_damping[cell];
            let gradient = watch.time("assembly", || self.assembler.linearize(evaluator, &damping));
            self.assemblies += 1;
            let [goal, value] = evaluator.sums(|score| [score.goal, score.total]);
            if !value.is_finite() {
                break;
            } else if dot(team, &gradient, &gradient) == 0.0 {
                return Ok(at_minimum);
            }
            // A stiff term that is far from its minimum hides the rest of the residual.
            let (tolerance, scale) = ((forcing * (goal / value).sqrt()).max(1e-8), params.scale(evaluator));
            let accuracy = Accuracy { tolerance, negligible: self.negligible * goal / (1.0 + self.damping) };
            let direction = self.linear.direction(&self.assembler, &gradient, accuracy)?;
            if let Some(Direction { step, end }) = direction {
                let promised = (end != Solved::IterationLimit)
                    .then(|| self.promise(&evaluator.part, &gradient, &step) / scale);
                if promised.is_some_and(|promised| promised < 1e-15) {
                    return Ok(at_minimum);
                }
                first_promise = first_promise.or(promised);
                let unknowns = &self.assembler.unknowns;
                let search = || self.line_search.search(evaluator, unknowns, &gradient, &step);
                if let Some(found) = watch.time("line_search", search) {
                    return Ok(Step {
                        promised,
                        ..self.adjust_damping(&found, scale, end == Solved::Converged)
                    });
                }
            }
            self.damping = (4.0 * self.damping).max(0.05);
        }
        self.damping = 1.0;
        Ok(Step { promised: first_promise, ..Step::default() })
    }

    /// The fall of the model along the step. Damping shortens that by about 1 + μ, and more in the cells that have their
    /// own, which would otherwise pass for settled. Collective.
    fn promise(&self, part: &Part<D>, gradient: &[[f64; D]], step: &[[f64; D]]) -> f64 {
        let (team, unknowns) = (self.machine.team, &self.assembler.unknowns);
        let mut extra = vec![0.0; unknowns.halo.local_count()];
        for (cell, &own) in self.cell_damping.iter().enumerate().filter(|(_, own)| **own > 0.0) {
            unknowns.of(part.cell(cell)).for_each(|unknown| extra[unknown] = own.max(extra[unknown]));
        }
        unknowns.halo.reduce(team, &mut extra, |most, other| *most = most.max(other));
        let hidden = gradient.iter().zip(step).zip(extra).map(|((g, s), extra)| extra * -small::dot(g, s));
        0.5 * (team.sum(hidden.sum::<f64>()).max(0.0) - (1.0 + self.damping) * dot(team, gradient, step))
    }

    /// Sets μ by how well the model predicted the step.
    fn adjust_damping(&mut self, found: &Found, scale: f64, is_solved: bool) -> Step {
        let (&Found { fall, predicted, halvings, shortened, .. }, params) = (found, self.params);
        let (gain, decrease, whole) = (fall / predicted, fall / scale, is_solved && halvings == 0);
        self.damping = match () {
            () if !whole => {
                (2.0 * self.damping).max(params.least_damping) * 1.5f64.powi(halvings.max(1) as i32 - 1)
            }
            () if gain < 0.3 => (1.5 * self.damping).max(params.least_damping),
            () if gain > 0.95 && !shortened && decrease < params.close => decrease.min(self.damping / 10.0),
            () if (gain - 1.0).abs() < 0.05 && !shortened => decrease.sqrt().min(self.damping / 10.0),
            () => self.damping / 3.0,
        }
        .min(params.most_damping);
        for &cell in found.harmed.iter().filter(|_| params.damps_harmed) {
            self.cell_damping[cell] =
                (2.0 * self.cell_damping[cell]).clamp(LEAST_CELL_DAMPING, params.most_cell_damping);
        }
        let is_exact = whole && !shortened && self.damping < 0.1 && gain > 0.5;
        Step { end: if is_exact { End::Exact } else { End::Damped }, fall, decrease, ..Step::default() }
    }
}
