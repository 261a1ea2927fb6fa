//! Remeshing: edges are split, collapsed and swapped, and vertices moved, until the edges have length 1 in a metric.
//!
//! The simplices are taken as straight (`import`). In each round (`remesher`), METIS divides them into patches
//! (`divide`), and a thread adapts each by itself with its border frozen (`sweep`). The passes are `collapse`, `split`,
//! `swap`, `smooth` and `mend`. In the end the patches become a mesh again (`export`), of the given degree (`curving`).

mod changes;
mod collapse;
mod complex;
mod corners;
mod curving;
mod demand;
mod divide;
mod editor;
mod export;
mod fit;
mod import;
mod measure;
mod mend;
mod params;
mod patch;
mod remesher;
mod side;
mod smooth;
mod split;
mod swap;
mod sweep;
#[cfg(test)]
mod tests;

pub use changes::Changes;
pub use curving::refuse_twins;
pub use import::Given;
pub use params::Params;
pub use remesher::Remesher;
