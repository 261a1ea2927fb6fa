//! Filling an array of tensors on threads, one in each lane.

use radapt_element::lanes::{Kernel, Lanes, Width, lane_of};
use radapt_element::small::{self, Matrix};
use radapt_mesh::Tensor;
use rayon::prelude::*;

/// The tensors that a thread takes together.
const RUN: usize = 1 << 10;

/// What becomes of some tensors.
pub trait Tensors<const D: usize>: Sync {
    /// The new ones, from the `old`, of which the first has the number `first`. Spare lanes should repeat the last.
    /// Must be `#[inline(always)]`.
    fn of<V: Lanes>(&self, zero: V, first: usize, old: &[Tensor]) -> Matrix<V, D>;
}

/// Replaces each tensor.
pub fn fill<const D: usize>(tensors: &mut [Tensor], with: &impl Tensors<D>) {
    let runs = tensors.par_chunks_mut(RUN).enumerate();
    runs.for_each(|(run, tensors)| Width::widest().run(Run { first: run * RUN, tensors, with }));
}

struct Run<'a, T, const D: usize> {
    first: usize,
    tensors: &'a mut [Tensor],
    with: &'a T,
}

impl<T: Tensors<D>, const D: usize> Kernel for Run<'_, T, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        for (batch, tensors) in self.tensors.chunks_mut(V::LEN).enumerate() {
            let new = self.with.of(zero, self.first + batch * V::LEN, tensors);
            for (lane, tensor) in tensors.iter_mut().enumerate() {
                *tensor = small::pack(&new.map(|row| lane_of(&row, lane)));
            }
        }
    }
}
