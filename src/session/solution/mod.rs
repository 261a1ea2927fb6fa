//! What a solver's loop does between runs: a metric from a solution, and the solution on another mesh.

mod recover;
pub(crate) mod transfer;

pub use radapt_metric::recovery::Recovery;
pub use transfer::{Transfer, TransferMethod, Transferred};
