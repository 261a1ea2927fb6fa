//! A Krylov solver for the caller's symmetric operator, with the caller's preconditioner or one of PETSc's.

use crate::{Error, Runtime, ffi, index_bits};
use mpi::raw::AsRaw;
use std::ffi::{c_int, c_void};
use std::slice::{from_raw_parts, from_raw_parts_mut};

/// Sets its second argument to a map of its first. Both are this rank's rows. Collective.
pub type Map<'a, const D: usize> = &'a dyn Fn(&[[f64; D]], &mut [[f64; D]]);

#[derive(Clone, Copy)]
pub struct Operators<'a, const D: usize> {
    pub multiply: Map<'a, D>,
    /// It is never called if the system [needs a matrix](System::needs_matrix).
    pub precondition: Map<'a, D>,
}

/// # Safety
/// `context` points to operators and a number of rows, which both arrays have.
unsafe extern "C" fn apply<const D: usize>(
    context: *const c_void,
    inverse: c_int,
    input: *const f64,
    output: *mut f64,
) {
    // SAFETY: as the caller promises. An empty vector may have no array.
    unsafe {
        let (operators, rows) = *context.cast::<(Operators<D>, usize)>();
        let map = if inverse == 0 { operators.multiply } else { operators.precondition };
        match rows {
            0 => map(&[], &mut []),
            _ => map(from_raw_parts(input.cast(), rows), from_raw_parts_mut(output.cast(), rows)),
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

/// How a coarse level is solved, unless options with the prefix `coarse_` say otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coarsening {
    /// By incomplete factors of each rank's block.
    Factors,
    /// By one cycle of algebraic multigrid.
    Multigrid,
}

/// CG, unless PETSc's options say otherwise. Rows are blocks of D, and follow those of the rank before.
///
/// Every method that can fail is collective.
pub struct System<'a, const D: usize> {
    runtime: &'a Runtime,
    raw: *mut c_void,
    rows: usize,
    needs_matrix: bool,
    /// Whether there are options for a coarse level.
    pub asks_coarse: bool,
    /// An error leaves PETSc's objects in a state in which destroying them may crash, so they leak.
    failed: bool,
}

impl<'a, const D: usize> System<'a, D> {
    /// Whether this PETSc can index so many numbers.
    pub fn fits(count: u64) -> bool {
        u128::from(count) < 1u128 << (index_bits() - 1)
    }

    /// On the runtime's ranks, with so many `rows` on this one. The entries of all ranks' rows must [fit](Self::fits).
    pub fn new(runtime: &'a Runtime, rows: usize) -> Result<Self, Error> {
        let (mut raw, mut needs_matrix, mut asks_coarse) = (std::ptr::null_mut(), 0, 0);
        // SAFETY: the shim writes only these three. If it fails, what it has made leaks.
        runtime.call(|| unsafe {
            ffi::radapt_create(
                runtime.world.as_raw(),
                runtime.prefix(),
                D as i32,
                rows as u64,
                &mut raw,
                &mut needs_matrix,
                &mut asks_coarse,
            )
        })?;
        Ok(Self {
            runtime,
            raw,
            rows,
            needs_matrix: needs_matrix != 0,
            asks_coarse: asks_coarse != 0,
            failed: false,
        })
    }

    /// Whether the options ask for a preconditioner of PETSc's. Its matrix must then be allocated and factored.
    pub fn needs_matrix(&self) -> bool {
        self.needs_matrix
    }

    /// `counts` bound each row's blocks in this rank's columns and in the others; their entries must [fit](Self::fits).
    /// The rigid motions of the rows' `points` are multigrid's near-null space. A row whose point is NaN has no part in them.
    pub fn allocate(&mut self, counts: &[[u64; 2]], points: &[[f64; D]]) -> Result<(), Error> {
        assert!(self.needs_matrix && counts.len() == self.rows && points.len() == self.rows);
        let [own, other]: [Vec<u64>; 2] = [0, 1].map(|k| counts.iter().map(|count| count[k]).collect());
        // SAFETY: the arrays have a row each, and the shim copies them.
        self.call(|raw| unsafe {
            ffi::radapt_allocate(raw, own.as_ptr(), other.as_ptr(), points.as_ptr().cast())
        })
    }

    /// Builds PETSc's preconditioner from the sum of all ranks' `blocks`, each with its global row and column.
    /// The same places must come every time.
    pub fn factor(
        &mut self,
        operators: Operators<D>,
        mut blocks: impl Iterator<Item = ([u64; 2], [[f64; D]; D])>,
    ) -> Result<(), Error> {
        assert!(self.needs_matrix);
        let check = |code: c_int| if code == 0 { Ok(()) } else { Err(code) };
        // SAFETY: `raw` is a live system with a matrix, and PETSc reads one block.
        self.call_with(operators, |raw| unsafe {
            let add = |([row, column], block): ([u64; 2], [[f64; D]; D])| {
                check(ffi::radapt_add(raw, row, column, block.as_ptr().cast()))
            };
            let filled = check(ffi::radapt_clear(raw)).and_then(|()| blocks.try_for_each(add));
            filled.err().unwrap_or_else(|| ffi::radapt_factor(raw))
        })
    }

    /// Adds a coarse level to the caller's preconditioner. This rank's `rows` are sums of coarse ones, by their global numbers
    /// and weights. It has a coarse row for each of the `points`, whose rigid motions are multigrid's near-null space.
    pub fn coarsen(
        &mut self,
        kind: Coarsening,
        rows: &[Vec<(u64, f64)>],
        points: &[[f64; D]],
    ) -> Result<(), Error> {
        assert!(!self.needs_matrix && rows.len() == self.rows);
        let counts: Vec<u64> = rows.iter().map(|row| row.len() as u64).collect();
        let (columns, weights): (Vec<u64>, Vec<f64>) = rows.iter().flatten().copied().unzip();
        let (is_multigrid, count) = (c_int::from(kind == Coarsening::Multigrid), points.len() as u64);
        // SAFETY: there is a count for each row, and their sum of columns and weights. The shim copies them.
        self.call(|raw| unsafe {
            let (points, counts) = (points.as_ptr().cast(), counts.as_ptr());
            ffi::radapt_coarsen(raw, is_multigrid, count, points, counts, columns.as_ptr(), weights.as_ptr())
        })
    }

    /// Builds that level's solver from the sum of all ranks' `blocks`. The same places must come every time.
    pub fn factor_coarse(&mut self, blocks: &[([u64; 2], [[f64; D]; D])]) -> Result<(), Error> {
        let (places, values): (Vec<[u64; 2]>, Vec<[[f64; D]; D]>) = blocks.iter().copied().unzip();
        // SAFETY: both have that many items, which the shim only reads.
        self.call(|raw| unsafe {
            ffi::radapt_factor_coarse(
                raw,
                blocks.len() as u64,
                places.as_ptr().cast(),
                values.as_ptr().cast(),
            )
        })
    }

    /// Solves from a zero start, until CG's natural norm has fallen by `tolerance` or to `floor`, unless PETSc's options
    /// say otherwise.
    pub fn solve(
        &mut self,
        operators: Operators<D>,
        right: &[[f64; D]],
        solution: &mut [[f64; D]],
        [tolerance, floor]: [f64; 2],
    ) -> Result<Solve, Error> {
        assert!(right.len() == self.rows && solution.len() == self.rows);
        let (mut iterations, mut end) = (0, 0);
        // SAFETY: both have the vectors' length, and PETSc writes only `solution`.
        self.call_with(operators, |raw| unsafe {
            let (right, solution) = (right.as_ptr().cast(), solution.as_mut_ptr().cast());
            ffi::radapt_solve(raw, right, solution, tolerance, floor, &mut iterations, &mut end)
        })?;
        let end = [End::Converged, End::IterationLimit, End::NegativeCurvature, End::Breakdown][end as usize];
        Ok(Solve { iterations: iterations as usize, end })
    }

    /// For the calls in which PETSc applies the operator.
    fn call_with(
        &mut self,
        operators: Operators<D>,
        function: impl FnOnce(*mut c_void) -> c_int,
    ) -> Result<(), Error> {
        let context = (operators, self.rows);
        // SAFETY: `raw` is a live system, and `context` outlives the call, outside which nothing multiplies.
        unsafe { ffi::radapt_set_operators(self.raw, apply::<D>, (&raw const context).cast()) };
        self.call(function)
    }

    fn call(&mut self, function: impl FnOnce(*mut c_void) -> c_int) -> Result<(), Error> {
        self.runtime.call(|| function(self.raw)).inspect_err(|_| self.failed = true)
    }
}

impl<const D: usize> Drop for System<'_, D> {
    fn drop(&mut self) {
        if !self.failed {
            // SAFETY: `raw` is live and is not used again. A failure here only leaks.
            let _ = self.runtime.call(|| unsafe { ffi::radapt_destroy(self.raw) });
        }
    }
}
