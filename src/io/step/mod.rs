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
use std::collections::BTreeSet;

/// One model from the shapes of several files, in the unit of the first that has one.
#[derive(Default)]
pub struct Reader {
    builder: Builder,
    unit: Option<f64>,
    /// The names of the other files that these refer to.
    elsewhere: BTreeSet<String>,
}

impl Reader {
    /// Adds the shapes in the bytes of a STEP file.
    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        let graph = step_io::parser::parse(&*text::decode(bytes)?)
            .map_err(|error| Error::input(format!("not valid STEP: {error}")))?;
        let file = record::File::new(graph)?;
        let documents = file.records().filter(|record| record.is("DOCUMENT_FILE"));
        self.elsewhere.extend(documents.filter_map(|record| Some(record.get(0).ok()?.text()?.into())));
        assembly::read(&file, &mut self.builder, &mut self.unit)
    }

    pub fn finish(self) -> Result<Model> {
        self.builder.finish(self.unit).map_err(|empty| match self.elsewhere.first() {
            Some(first) => Error::input(format!(
                "it is an assembly whose parts are in {} other files, such as {first:?}, and radapt does not follow such \
                 references; export the assembly as one STEP file",
                self.elsewhere.len()
            )),
            None => empty,
        })
    }
}

/// The model in the bytes of one file.
pub fn parse(bytes: &[u8]) -> Result<Model> {
    let mut reader = Reader::default();
    reader.add(bytes).and_then(|()| reader.finish())
}
