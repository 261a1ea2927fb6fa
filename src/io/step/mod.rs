//! Reads the boundary representation in a STEP file (ISO 10303-21; AP203, AP214 or AP242).
//!
//! `step-io` parses the syntax. The records are interpreted here, so that every error names the
//! `#number` at fault and nothing that belongs to the shape is passed over.

mod assembly;
mod carriers;
mod record;
mod topology;
mod units;

use crate::geometry::Model;
use crate::{Error, Result};

/// The model in the bytes of a STEP file.
pub fn parse(bytes: &[u8]) -> Result<Model> {
    let decoded;
    let text = match encoding_rs::Encoding::for_bom(bytes) {
        Some((encoding, _)) => {
            decoded = encoding.decode_with_bom_removal(bytes).0;
            decoded.as_bytes()
        }
        None => bytes,
    };
    let graph =
        step_io::parser::parse(text).map_err(|error| Error::input(format!("not valid STEP: {error}")))?;
    assembly::read(&record::File::new(graph)?)
}
