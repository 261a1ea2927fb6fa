//! The functions of shim.c and linkage.c.

use mpi::ffi::MPI_Comm;
use std::ffi::{c_char, c_int, c_void};

// SAFETY of the `safe` items: they take no pointer and read only constants or one flag.
unsafe extern "C" {
    pub safe fn radapt_index_bits() -> c_int;
    pub safe fn radapt_version(part: c_int) -> c_int;
    pub safe fn radapt_is_started() -> c_int;
    pub fn radapt_linked_mpi(symbol: *const c_char, world: *mut *const c_void) -> *const c_char;
    pub fn radapt_message() -> *const c_char;
    pub fn radapt_option_at_fault() -> c_int;
    pub fn radapt_catch_errors() -> c_int;
    pub fn radapt_release_errors() -> c_int;
    pub fn radapt_start(comm: MPI_Comm, count: c_int, words: *mut *mut c_char) -> c_int;
    pub fn radapt_finish() -> c_int;
    pub fn radapt_unused_options(text: *mut c_char, size: usize) -> c_int;
    pub fn radapt_create(
        comm: MPI_Comm,
        prefix: *const c_char,
        block: c_int,
        rows: u64,
        system: *mut *mut c_void,
        needs_matrix: *mut c_int,
        asks_coarse: *mut c_int,
    ) -> c_int;
    pub fn radapt_set_operators(
        system: *mut c_void,
        apply: unsafe extern "C" fn(
            context: *const c_void,
            inverse: c_int,
            input: *const f64,
            output: *mut f64,
        ),
        context: *const c_void,
    );
    pub fn radapt_destroy(system: *mut c_void) -> c_int;
    pub fn radapt_allocate(
        system: *mut c_void,
        own: *const u64,
        other: *const u64,
        points: *const f64,
    ) -> c_int;
    pub fn radapt_clear(system: *mut c_void) -> c_int;
    pub fn radapt_add(system: *mut c_void, row: u64, column: u64, block: *const f64) -> c_int;
    pub fn radapt_factor(system: *mut c_void) -> c_int;
    pub fn radapt_coarsen(
        system: *mut c_void,
        is_multigrid: c_int,
        rows: u64,
        points: *const f64,
        counts: *const u64,
        columns: *const u64,
        weights: *const f64,
    ) -> c_int;
    pub fn radapt_factor_coarse(
        system: *mut c_void,
        count: u64,
        places: *const u64,
        blocks: *const f64,
    ) -> c_int;
    pub fn radapt_solve(
        system: *mut c_void,
        input: *const f64,
        output: *mut f64,
        tolerance: f64,
        floor: f64,
        iterations: *mut i64,
        end: *mut c_int,
    ) -> c_int;
}
