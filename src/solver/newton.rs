//! One step solves (∇²H + μD) s = −∇H inexactly, and searches along s.
//!
//! μ rises when the matrix is indefinite or the step disappoints, and falls to zero otherwise, which leaves
//! Newton's own convergence at the end. A cell that stood in a step's way, or made the matrix indefinite, is damped more
//! for a while.

use super::line_search::{Found, LineSearch};
use super::linear::{Accuracy, Direction, Linear, dot};
use super::stopwatch::Stopwatch;
use crate::Result;
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_mesh::part::Part;
use radapt_petsc::Runtime;

/// With this much damping, a step that still fails means that there is none.
const MOST_DAMPING: f64 = 1e8;
/// A cell with this much of its own is all but rigid.
const MOST_CELL_DAMPING: f64 = 1e4;
/// How often a step tries damping the indefinite cells alone.
const LOCAL_TRIES: usize = 2;
/// Damping that rises does so to at least this.
const LEAST_DAMPING: f64 = 0.01;
/// CG's relative tolerance, until Newton's method converges quadratically.
const FORCING: f64 = 0.07;
/// Below this relative decrease, damping and CG's tolerance fall with it.
const CLOSE: f64 = 1e-4;

/// What one step did. At a minimum there is none, and H stays.
#[derive(Debug, Clone, Copy, Default)]
pub struct Step {
    /// The fall of H, relative to H.
    pub decrease: f64,
    /// The relative fall that the model promised for the whole step, without its damping.
    pub promised: f64,
    /// Whether it was Newton's own, so that its decrease tells how far the minimum is.
    pub exact: bool,
    /// Whether H is not finite, or the linear solver finds no descent at any damping.
    pub failed: bool,
    pub linear_iterations: usize,
    pub assemblies: usize,
}

pub struct Newton<'a, const D: usize> {
    pub assembler: Assembler<D>,
    pub line_search: LineSearch<D>,
    linear: Linear<'a, D>,
    /// μ, and what each cell has beyond it.
    pub damping: f64,
    pub cell_damping: Vec<f64>,
    /// A relative fall of H that is not worth solving for.
    pub negligible: f64,
    last_decrease: f64,
    assemblies: usize,
}

impl<'a, const D: usize> Newton<'a, D> {
    /// For steps of these unknowns, which `watch` times. Collective.
    pub fn new(
        runtime: &'a Runtime,
        watch: &'a Stopwatch,
        evaluator: &Evaluator<'a, D>,
        rules: &NodeRules,
        unknowns: Unknowns<D>,
    ) -> Result<Self> {
        let team = evaluator.team;
        let assembler = watch.time("matrix_setup", || Assembler::new(team, &evaluator.part, unknowns));
        Ok(Self {
            linear: watch
                .time("matrix_setup", || Linear::new(team, runtime, watch, &evaluator.part, &assembler))?,
            assembler,
            line_search: LineSearch::new(rules),
            assemblies: 0,
            damping: 1.0,
            cell_damping: vec![0.0; evaluator.cells.len()],
            negligible: 0.0,
            last_decrease: 1.0,
        })
    }

    /// The nodes at the minimum of a quadratic objective, to CG's relative `tolerance`. Collective.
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
        self.cell_damping.iter_mut().for_each(|own| *own = if *own < 0.06 { 0.0 } else { *own / 3.0 });
        let step = self.damped_step(evaluator)?;
        self.last_decrease = step.decrease;
        Ok(Step { linear_iterations: self.linear.iterations, assemblies: self.assemblies, ..step })
    }

    /// Says that the objective has changed, so that the last step tells nothing of the next.
    pub fn restart(&mut self) {
        self.last_decrease = 1.0;
    }

    fn damped_step(&mut self, evaluator: &mut Evaluator<D>) -> Result<Step> {
        let (team, watch, last) = (self.linear.team, self.linear.watch, self.last_decrease);
        // The decrease goes with the square of the gradient, so this keeps the convergence quadratic.
        let forcing = if self.damping < 1e-3 && last < CLOSE { last.sqrt().max(1e-8) } else { FORCING };
        let (at_minimum, failed) =
            (Step { exact: true, ..Step::default() }, Step { failed: true, ..Step::default() });
        let mut local_tries = 0;
        loop {
            let damping = |cell: usize| self.damping + self.cell_damping[cell];
            let gradient = watch.time("assembly", || self.assembler.linearize(evaluator, &damping));
            self.assemblies += 1;
            let [main, value] = evaluator.sums(|score| [score.main, score.total]);
            if !value.is_finite() {
                return Ok(failed);
            } else if dot(team, &gradient, &gradient) == 0.0 {
                return Ok(at_minimum);
            }
            // A stiff term that is far from its minimum hides the rest of the residual.
            let tolerance = (forcing * (main / value).sqrt()).max(1e-8);
            let accuracy = Accuracy { tolerance, negligible: self.negligible * main / (1.0 + self.damping) };
            let direction = self.linear.direction(&self.assembler, &gradient, accuracy)?;
            let is_indefinite = direction.as_ref().is_none_or(|direction| direction.truncated);
            if is_indefinite && team.any(!self.linear.failed.is_empty()) {
                self.damp_at_failed_pivots(&evaluator.part);
                local_tries += 1;
                if direction.is_none() && local_tries <= LOCAL_TRIES {
                    continue;
                }
            }
            if let Some(Direction { step, truncated }) = &direction {
                let promised = -0.5 * dot(team, &gradient, step) / value;
                if promised < 1e-15 {
                    return Ok(at_minimum);
                }
                let unknowns = &self.assembler.unknowns;
                let found = watch
                    .time("line_search", || self.line_search.search(evaluator, unknowns, &gradient, step));
                if let Some(found) = found {
                    let promised = promised * (1.0 + self.damping);
                    return Ok(Step { promised, ..self.adjust_damping(value, &found, *truncated) });
                }
            }
            if self.damping > MOST_DAMPING {
                self.damping = 1.0;
                // If not even a short step down the gradient lowers H, this is a kink at the minimum.
                return Ok(if direction.is_some() { at_minimum } else { failed });
            }
            self.damping = (4.0 * self.damping).max(0.05);
        }
    }

    /// Damps the cells more in which the matrix is indefinite, so that the rest of the mesh need not be. Collective.
    fn damp_at_failed_pivots(&mut self, part: &Part<D>) {
        let (unknowns, common) = (&self.assembler.unknowns, self.damping);
        let mut marks = vec![0u8; unknowns.halo.local_count()];
        self.linear.failed.iter().for_each(|&unknown| marks[unknown] = 1);
        unknowns.halo.update(self.linear.team, &mut marks);
        for (cell, own) in self.cell_damping.iter_mut().enumerate() {
            if unknowns.of(part.cell(cell)).any(|unknown| marks[unknown] > 0) {
                *own = (4.0 * (*own + common)).clamp(1.0, MOST_CELL_DAMPING);
            }
        }
    }

    /// Sets μ by how well the model predicted the step from `value`.
    fn adjust_damping(&mut self, value: f64, found: &Found, truncated: bool) -> Step {
        let Found { reached, predicted, halvings, shortened, .. } = *found;
        let (gain, decrease) = ((value - reached) / predicted, 1.0 - reached / value);
        let whole = !truncated && halvings == 0;
        self.damping = match () {
            () if !whole => (2.0 * self.damping).max(LEAST_DAMPING) * 1.5f64.powi(halvings.max(1) as i32 - 1),
            () if gain < 0.3 => (1.5 * self.damping).max(LEAST_DAMPING),
            () if gain > 0.95 && !shortened && decrease < CLOSE => decrease.min(self.damping / 10.0),
            () if (gain - 1.0).abs() < 0.05 && !shortened => decrease.sqrt().min(self.damping / 10.0),
            () => self.damping / 3.0,
        };
        for &cell in &found.harmed {
            self.cell_damping[cell] = (2.0 * self.cell_damping[cell]).clamp(0.1, MOST_CELL_DAMPING);
        }
        Step { decrease, exact: whole && !shortened && self.damping < 0.1 && gain > 0.5, ..Step::default() }
    }
}
