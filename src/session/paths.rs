//! What the root sees of a path. Everything here is collective.

use crate::{Error, Result};
use radapt_base::ranks::on_root;
use radapt_io::replace::check_writable;
use radapt_partition::Team;
use std::path::Path;

/// Refuses, before any work, a file that could not be written.
pub fn check_file(team: &Team, path: &Path) -> Result<()> {
    on_root(team, || check_writable(path).map_err(Error::input)).map(drop)
}

/// Whether the root sees the file.
pub fn exists(team: &Team, path: &Path) -> bool {
    team.any(team.is_root() && path.exists())
}
