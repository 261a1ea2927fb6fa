//! What the assembly and the solver ask of a term of the objective.

use super::batch::Batch;
use super::review::{Change, Review};
use radapt_element::lanes::Lanes;
use radapt_element::matrix::ElementMatrix;

/// Where a term puts its derivatives by the coefficients of the cells' modes.
pub struct Linearization<'a, V, const D: usize> {
    pub matrix: ElementMatrix<'a, V, D>,
    /// μ. At zero the Hessian is exact. As it grows, a term fades its indefinite parts.
    pub damping: V,
}

/// What a term is for.
#[derive(Clone, Copy)]
pub enum Role {
    /// What the run wants lowered. Steps, weights and convergence are judged by its size.
    Goal,
    /// It keeps cells from pinching.
    Guard,
    Other,
}

/// A function of one cell's nodes, for a cell in each lane. The methods with lanes must be `#[inline(always)]`.
pub trait Term: Sized {
    /// What it keeps for each cell. Whatever in that changes its value may change only in `revise`.
    type State: Clone;
    const ROLE: Role = Role::Other;

    /// Whether it depends on where the points of a cell are, and not only on J there. The matrix then has room for that.
    fn samples_positions(&self, _has_metric: bool) -> bool {
        false
    }

    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V;

    /// The value, with the gradient and the Hessian added to `out`.
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V;

    /// Brings the state of one cell up to date, between two steps.
    fn revise(&self, _state: &mut Self::State, _review: &Review) -> Change {
        Change::None
    }
}

/// A term's states of the cells that a batch takes its members from.
pub trait Own<T: Term> {
    fn of(&mut self, member: usize) -> &mut T::State;

    /// One number of each lane's state.
    #[inline(always)]
    fn load<V: Lanes, const D: usize>(&mut self, batch: &Batch<V, D>, get: impl Fn(&T::State) -> f64) -> V {
        let mut values = batch.zero;
        for lane in 0..V::LEN {
            values.lanes_mut()[lane] = get(self.of(batch.members[lane]));
        }
        values
    }
}
