//! PETSc binding.
