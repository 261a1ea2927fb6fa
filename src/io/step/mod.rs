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
use radapt_base::{Error, Result};
use radapt_geometry::{Builder, Model};

/// One model from the shapes of several files, in the unit of the first that has one.
#[derive(Default)]
pub struct Reader {
    builder: Builder,
    unit: Option<f64>,
}

impl Reader {
    /// Adds the shapes in the bytes of a STEP file.
    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        let graph = step_io::parser::parse(&*text::decode(bytes)?)
            .map_err(|error| Error::input(format!("not valid STEP: {error}")))?;
        assembly::read(&record::File::new(graph)?, &mut self.builder, &mut self.unit)
    }

    pub fn finish(self) -> Result<Model> {
        self.builder.finish(self.unit)
    }
}

/// The model in the bytes of one file.
pub fn parse(bytes: &[u8]) -> Result<Model> {
    let mut reader = Reader::default();
    reader.add(bytes).and_then(|()| reader.finish())
}
