//! A symmetric matrix of D×D blocks, filled in place, and its solver.

use crate::{Error, Runtime, ffi, index_bits};
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A block, by columns, that threads add to without a lock.
///
/// Two threads that add to one block at once lose a term, but cause no undefined behaviour.
#[repr(transparent)]
pub struct Block<const D: usize>([[AtomicU64; D]; D]);

impl<const D: usize> Block<D> {
    pub fn zero() -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| AtomicU64::new(0))))
    }

    /// The entries, by rows.
    #[inline(always)]
    pub fn get(&self) -> [[f64; D]; D] {
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from_bits(self.0[j][i].load(Relaxed))))
    }

    /// Replaces each entry by a function of its row, its column and its value.
    #[inline(always)]
    pub fn update(&self, new: impl Fn(usize, usize, f64) -> f64) {
        for j in 0..D {
            for i in 0..D {
                let entry = &self.0[j][i];
                entry.store(new(i, j, f64::from_bits(entry.load(Relaxed))).to_bits(), Relaxed);
            }
        }
    }
}

/// The block rows of one rank, in compressed form.
pub struct Pattern<'a> {
    /// The global numbers of the rows, which follow those of the rank before.
    pub rows: Range<u64>,
    /// The number of rows on all ranks.
    pub total: u64,
    pub starts: &'a [u64],
    /// Global numbers, strictly ascending in each row.
    pub columns: &'a [u64],
    /// Whether the matrix is only a part of the operator, on any rank. It then serves the preconditioner.
    pub is_partial: bool,
}

/// Adds to its second argument what a partial matrix lacks of the product with its first. Collective.
pub type Remainder<'a, const D: usize> = &'a dyn Fn(&[[f64; D]], &mut [[f64; D]]);

/// # Safety
/// `context` points to a remainder and a number of rows, which both arrays have.
unsafe extern "C" fn add_remainder<const D: usize>(
    context: *const c_void,
    input: *const f64,
    output: *mut f64,
) {
    // SAFETY: as the caller promises. An empty vector may have no array.
    unsafe {
        match *context.cast::<(Remainder<D>, usize)>() {
            (remainder, 0) => remainder(&[], &mut []),
            (remainder, rows) => {
                remainder(from_raw_parts(input.cast(), rows), from_raw_parts_mut(output.cast(), rows))
            }
        }
    }
}

/// How a solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Converged,
    IterationLimit,
    /// The matrix is indefinite. The solution is the last iterate before that showed.
    NegativeCurvature,
    /// The preconditioner is indefinite or singular, or the method broke down.
    Breakdown,
}

#[derive(Debug, Clone, Copy)]
pub struct Solve {
    pub iterations: usize,
    pub end: End,
}

/// The matrix, with CG and block-Jacobi ILU unless PETSc's options say otherwise.
///
/// Every method is collective.
pub struct System<'a, const D: usize> {
    runtime: &'a Runtime,
    raw: *mut c_void,
    rows: usize,
    /// The blocks in this rank's own columns, and in the others.
    blocks: [usize; 2],
    /// An error leaves PETSc's objects in a state in which destroying them may crash, so they leak.
    failed: bool,
}

impl<'a, const D: usize> System<'a, D> {
    /// Whether this PETSc can index `total` block rows with `blocks` blocks on this rank.
    pub fn fits(total: u64, blocks: u64) -> bool {
        let most = (1u128 << (index_bits() - 1)) - 1;
        u128::from(total) * D as u128 <= most && u128::from(blocks) * (D * D) as u128 <= most
    }

    /// A zero matrix. The rigid motions of the rows' `points` are multigrid's near-null space.
    /// A row whose point is NaN has no part in them.
    pub fn new(
        runtime: &'a Runtime,
        comm: &SimpleCommunicator,
        pattern: &Pattern,
        points: &[[f64; D]],
    ) -> Result<Self, Error> {
        let Pattern { rows, total, starts, columns, is_partial } = pattern;
        assert!(Self::fits(*total, columns.len() as u64) && rows.end - rows.start == points.len() as u64);
        assert!(
            starts.len() == points.len() + 1
                && starts[0] == 0
                && starts[points.len()] == columns.len() as u64
        );
        assert!(starts.windows(2).all(|r| columns[r[0] as usize..r[1] as usize].is_sorted_by(|a, b| a < b)));
        let own = columns.iter().filter(|column| rows.contains(column)).count();
        let mut system = Self {
            runtime,
            raw: std::ptr::null_mut(),
            rows: points.len(),
            blocks: [own, columns.len() - own],
            failed: false,
        };
        // SAFETY: the arrays have the lengths that were asserted, and the shim copies them.
        runtime.call(|| unsafe {
            ffi::radapt_create(
                comm.as_raw(),
                runtime.prefix(),
                D as i32,
                points.len() as u64,
                starts.as_ptr(),
                columns.as_ptr(),
                points.as_ptr().cast(),
                (*is_partial).into(),
                &mut system.raw,
            )
        })?;
        Ok(system)
    }

    /// Lends PETSc's own arrays: the blocks in this rank's columns, and the others, each in the
    /// pattern's order.
    pub fn fill<T>(&mut self, fill: impl FnOnce([&[Block<D>]; 2]) -> T) -> Result<T, Error> {
        let (mut own, mut other) = (std::ptr::null_mut(), std::ptr::null_mut());
        // SAFETY: `raw` is a live system.
        self.call(|raw| unsafe { ffi::radapt_open(raw, &mut own, &mut other) })?;
        let lend = |values: *mut f64, count: usize| match count {
            0 => &[][..],
            // SAFETY: PETSc holds exactly the pattern's distinct blocks there, and leaves them alone
            // until they are given back. An `AtomicU64` has the size and alignment of a double.
            _ => unsafe { from_raw_parts(values.cast::<Block<D>>(), count) },
        };
        let result = fill([lend(own, self.blocks[0]), lend(other, self.blocks[1])]);
        // SAFETY: these are the pointers that were lent, and the borrows have ended.
        self.call(|raw| unsafe { ffi::radapt_close(raw, own, other) })?;
        Ok(result)
    }

    /// Builds the preconditioner from the matrix as it is. Later solves use it, whatever is filled in.
    pub fn factor(&mut self, remainder: Remainder<D>) -> Result<(), Error> {
        // SAFETY: `raw` is a live system.
        self.call_with(remainder, |raw| unsafe { ffi::radapt_factor(raw) })
    }

    pub fn multiply(
        &mut self,
        remainder: Remainder<D>,
        input: &[[f64; D]],
        output: &mut [[f64; D]],
    ) -> Result<(), Error> {
        assert!(input.len() == self.rows && output.len() == self.rows);
        // SAFETY: both have the vectors' length, and PETSc writes only `output`.
        self.call_with(remainder, |raw| unsafe {
            ffi::radapt_multiply(raw, input.as_ptr().cast(), output.as_mut_ptr().cast())
        })
    }

    /// Solves from a zero start, until CG's natural norm has fallen by `tolerance` or to `floor`, unless PETSc's options
    /// say otherwise.
    pub fn solve(
        &mut self,
        remainder: Remainder<D>,
        right: &[[f64; D]],
        solution: &mut [[f64; D]],
        [tolerance, floor]: [f64; 2],
    ) -> Result<Solve, Error> {
        assert!(right.len() == self.rows && solution.len() == self.rows);
        let (mut iterations, mut end) = (0, 0);
        // SAFETY: both have the vectors' length, and PETSc writes only `solution`.
        self.call_with(remainder, |raw| unsafe {
            let (right, solution) = (right.as_ptr().cast(), solution.as_mut_ptr().cast());
            ffi::radapt_solve(raw, right, solution, tolerance, floor, &mut iterations, &mut end)
        })?;
        let end = [End::Converged, End::IterationLimit, End::NegativeCurvature, End::Breakdown][end as usize];
        Ok(Solve { iterations: iterations as usize, end })
    }

    /// For the calls in which PETSc applies the operator.
    fn call_with(
        &mut self,
        remainder: Remainder<D>,
        function: impl FnOnce(*mut c_void) -> c_int,
    ) -> Result<(), Error> {
        let context = (remainder, self.rows);
        // SAFETY: `raw` is a live system, and `context` outlives the call, outside which nothing multiplies.
        unsafe { ffi::radapt_set_remainder(self.raw, add_remainder::<D>, (&raw const context).cast()) };
        self.call(function)
    }

    fn call(&mut self, function: impl FnOnce(*mut c_void) -> c_int) -> Result<(), Error> {
        self.runtime.call(|| function(self.raw)).inspect_err(|_| self.failed = true)
    }
}

impl<const D: usize> Drop for System<'_, D> {
    fn drop(&mut self) {
        if !self.raw.is_null() && !self.failed {
            // SAFETY: `raw` is live and is not used again. A failure here only leaks.
            let _ = self.runtime.call(|| unsafe { ffi::radapt_destroy(self.raw) });
        }
    }
}
