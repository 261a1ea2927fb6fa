//! An array of which several threads change different items at once.

use std::cell::Cell;

/// A [`Schedule`](super::schedule::Schedule) keeps the threads apart. Atomics would do without it, but no SIMD
/// instruction can read or write them.
#[derive(Clone, Copy)]
pub struct Disjoint<'a, T>(&'a [Cell<T>]);

// SAFETY: the items are reached only through `cells`, whose callers keep the threads apart.
unsafe impl<T: Send> Sync for Disjoint<'_, T> {}

impl<'a, T> Disjoint<'a, T> {
    pub fn new(items: &'a mut [T]) -> Self {
        Self(Cell::from_mut(items).as_slice_of_cells())
    }

    /// # Safety
    /// While the caller uses an item, no other thread may change it; nor use it, if the caller changes it.
    #[inline(always)]
    pub unsafe fn cells(&self) -> &'a [Cell<T>] {
        self.0
    }
}
