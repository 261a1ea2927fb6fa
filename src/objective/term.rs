//! What the assembly asks of a term of the objective.

use super::batch::Batch;
use radapt_element::lanes::Lanes;
use radapt_element::matrix::ElementMatrix;

/// Where a term puts its derivatives by the coefficients of the cells' modes.
pub struct Linearization<'a, V, const D: usize> {
    pub matrix: ElementMatrix<'a, V, D>,
    /// μ. At zero the Hessian is exact. As it grows, a term fades its indefinite parts.
    pub damping: V,
}

/// A function of one cell's nodes, for a cell in each lane. Its methods must be `#[inline(always)]`.
pub trait Term<const D: usize> {
    fn value<V: Lanes>(&self, batch: &mut Batch<V, D>) -> V;

    /// The value, with the gradient and the Hessian added to `out`.
    fn linearize<'a, V: Lanes>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        out: &mut Linearization<'a, V, D>,
    ) -> V;
}
