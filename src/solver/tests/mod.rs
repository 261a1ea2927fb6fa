//! The solver's parts, on small meshes.

mod derivatives;
