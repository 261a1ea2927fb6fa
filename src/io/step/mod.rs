//! Reads the boundary representation in a STEP file (ISO 10303-21; AP203, AP214 or AP242).
//!
//! `step-io` parses the syntax. The records are interpreted here, so that every error names the
//! `#number` at fault and nothing that belongs to the shape is passed over.

mod assembly;
mod carriers;
mod record;
mod splines;
mod topology;
mod units;

use super::text;
use crate::geometry::Model;
use crate::{Error, Result};

/// The model in the bytes of a STEP file.
pub fn parse(bytes: &[u8]) -> Result<Model> {
    let graph = step_io::parser::parse(&*text::decode(bytes)?)
        .map_err(|error| Error::input(format!("not valid STEP: {error}")))?;
    assembly::read(&record::File::new(graph)?)
}
