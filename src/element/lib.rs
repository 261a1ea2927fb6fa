//! Reference elements: node lattices, bases, quadrature, maps and matrices on lanes, and the validity proof.

pub mod bernstein;
pub mod best_fit;
pub mod couplings;
pub mod determinant;
pub mod dimension;
mod factored;
pub mod hierarchical;
pub mod lagrange;
pub mod lanes;
pub mod lattice;
pub mod maps;
pub mod matrix;
pub mod monomials;
pub mod operator;
pub mod product;
pub mod quadrature;
pub mod reference;
pub mod shape;
pub mod small;
pub mod table;
pub mod taylor;

/// The highest degree of an element.
pub const MAX_DEGREE: usize = 6;
