//! Remeshing: edges are split, collapsed and swapped, and vertices moved, until the edges have length 1 in a metric.
//!
//! The simplices are known by their corners (`import`), from which their curves are estimated (`bends`). In each round
//! (`remesher`), METIS divides them into patches (`divide`), and a thread adapts each by itself with its border frozen
//! (`sweep`). The passes are `collapse`, `split`, `mend`, `swap` and `smooth`, and they treat periodic sides alike (`twins`).
//! In the end the patches become a mesh again (`export`), of the given degree (`curving`), with its `places` on the model.
//!
//! A reconnection takes only the passes on shapes (`repair`), and leaves the rest of the mesh as it is (`succession`).

mod approach;
mod bends;
mod changes;
mod collapse;
mod complex;
mod corners;
mod cost;
mod curving;
mod demand;
mod divide;
mod edges;
mod editor;
mod export;
mod fit;
mod folds;
mod import;
mod keys;
mod measure;
mod mend;
mod params;
mod patch;
mod places;
mod remesher;
mod repair;
mod rules;
mod sheet;
mod side;
mod smooth;
mod split;
mod succession;
mod swap;
mod sweep;
#[cfg(test)]
mod tests;
mod twins;

pub use bends::along_sheets;
pub use changes::Changes;
pub use curving::refuse_twins;
pub use import::Given;
pub use params::Params;
pub use remesher::Remesher;
pub use rules::{Repair, Verdict};
pub use succession::LastIds;
