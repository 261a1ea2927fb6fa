//! Reference elements: node lattices, bases, quadrature, maps and matrices on lanes, and the validity proof.
//!
//! Reference coordinates are ξ = (λ₁, …, λ_d), the barycentric coordinates without λ₀.

pub mod bernstein;
pub mod determinant;
pub mod hierarchical;
pub mod lagrange;
pub mod lanes;
pub mod lattice;
pub mod maps;
pub mod matrix;
pub mod quadrature;
pub mod reference;
pub mod small;
pub mod taylor;

/// The highest degree of an element.
pub const MAX_DEGREE: usize = 6;
