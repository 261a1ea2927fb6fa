//! The one driver of Newton's method. Whoever starts it only watches the steps, and says whether there is to be another.

use super::formulation::Formulation;
use super::machine::Machine;
use super::newton::{Newton, Step};
use super::params::Params;
use radapt_base::Result;

/// What follows a step.
pub enum Next {
    Step,
    /// A step on an objective that has changed, of which the last one tells nothing.
    Restart,
    Stop,
}

#[derive(Clone, Copy)]
pub struct Descent<'a> {
    pub machine: Machine<'a>,
    pub params: &'a Params,
    /// μ of the first step.
    pub damping: f64,
    /// A relative fall of H that is not worth solving for.
    pub negligible: f64,
}

impl<'a> Descent<'a> {
    pub fn new(machine: Machine<'a>, params: &'a Params) -> Self {
        Self { machine, params, damping: 1.0, negligible: 0.0 }
    }

    /// Takes steps until the `monitor` stops them. It may revise the objective and move the nodes, if it leaves the
    /// scores up to date, as they must be at the start. Collective.
    pub fn run<'f, const D: usize>(
        self,
        formulation: &mut Formulation<'f, D>,
        mut monitor: impl FnMut(&mut Formulation<'f, D>, Step) -> Result<Next>,
    ) -> Result<()> {
        let mut newton = Newton::new(self.machine, self.params, formulation)?;
        (newton.damping, newton.negligible) = (self.damping, self.negligible);
        loop {
            let step = newton.step(&mut formulation.evaluator)?;
            match monitor(formulation, step)? {
                Next::Step => {}
                Next::Restart => newton.restart(),
                Next::Stop => return Ok(()),
            }
        }
    }

    /// The nodes at the minimum of a quadratic objective, to CG's relative `tolerance`. Collective.
    pub fn solve_quadratic<const D: usize>(
        self,
        formulation: &mut Formulation<D>,
        tolerance: f64,
    ) -> Result<Option<Vec<[f64; D]>>> {
        Newton::new(self.machine, self.params, formulation)?
            .solve_quadratic(&mut formulation.evaluator, tolerance)
    }
}
