//! The elements of a file, up to any appended data, which is no XML.

use crate::scanner::Scanner;
use crate::text::{self, excerpt, printable};
use quick_xml::events::{BytesStart, Event};
use radapt_base::{Error, Notes, Result};
use std::fmt::Display;

/// An element that has no meaning here is skipped with all that it holds.
const KNOWN: [&str; 12] = [
    "vtkfile",
    "unstructuredgrid",
    "punstructuredgrid",
    "fielddata",
    "piece",
    "points",
    "cells",
    "pointdata",
    "celldata",
    "dataarray",
    "array",
    "appendeddata",
];

pub struct Tag<'a> {
    /// In lower case, like those of the attributes and of the parent.
    pub name: &'static str,
    pub parent: &'static str,
    attributes: Vec<(Vec<u8>, String)>,
    /// The file from its start on, and the text in it.
    place: Scanner<'a>,
    pub texts: Vec<&'a [u8]>,
}

impl Tag<'_> {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|own| own.0.eq_ignore_ascii_case(name.as_bytes())).map(|own| &own.1[..])
    }

    /// In lower case, and empty if it is missing.
    pub fn word(&self, name: &str) -> String {
        self.get(name).unwrap_or_default().trim().to_ascii_lowercase()
    }

    /// `None` if it is missing or empty.
    pub fn count(&self, name: &str) -> Result<Option<usize>> {
        let word = self.word(name);
        let refusal = |_| self.error(format!("{name} is {}, not a count", excerpt(word.as_bytes())));
        (!word.is_empty()).then(|| word.parse().map_err(refusal)).transpose()
    }

    pub fn error(&self, cause: impl Display) -> Error {
        match self.get("Name").filter(|name| !name.is_empty()) {
            Some(name) => self.place.error(format!("array {}: {cause}", excerpt(name.as_bytes()))),
            None => self.place.error(cause),
        }
    }
}

/// Those that are known, in the file's order. The text of appended data is all that follows its underscore.
pub fn tags<'a>(bytes: &'a [u8], notes: &mut Notes) -> Result<Vec<Tag<'a>>> {
    let mut reader = quick_xml::Reader::from_reader(bytes);
    reader.config_mut().check_end_names = false;
    let (mut tags, mut open) = (Vec::<Tag>::new(), Vec::<Option<usize>>::new());
    loop {
        let (start, mut place) = (reader.buffer_position() as usize, Scanner::new(bytes));
        place.advance(start);
        place.advance(0);
        let event = reader.read_event().map_err(|cause| place.error(printable(&cause.to_string())))?;
        let (end, parent) = (reader.buffer_position() as usize, open.last().copied());
        match event {
            Event::Start(ref tag) | Event::Empty(ref tag) => {
                let name =
                    KNOWN.into_iter().find(|own| tag.name().as_ref().eq_ignore_ascii_case(own.as_bytes()));
                let name = name.filter(|_| parent != Some(None));
                if let Some(name) = name {
                    let (parent, attributes) =
                        (parent.flatten().map_or("", |k| tags[k].name), attributes(tag, &place, notes)?);
                    tags.push(Tag { name, parent, attributes, place, texts: Vec::new() });
                }
                if let Some(last) = tags.last_mut().filter(|_| name == Some("appendeddata")) {
                    last.texts
                        .extend(memchr::memchr(b'_', &bytes[end..]).map(|mark| &bytes[end + mark + 1..]));
                    return Ok(tags);
                }
                open.extend(matches!(event, Event::Start(_)).then(|| name.map(|_| tags.len() - 1)));
            }
            Event::End(_) => _ = open.pop(),
            Event::Text(_) => {
                parent.flatten().into_iter().for_each(|k| tags[k].texts.push(&bytes[start..end]))
            }
            Event::Eof if open.is_empty() => return Ok(tags),
            Event::Eof => return Err(place.error("the file is cut off")),
            _ => {}
        }
    }
}

fn attributes(tag: &BytesStart, place: &Scanner, notes: &mut Notes) -> Result<Vec<(Vec<u8>, String)>> {
    let mut all = Vec::new();
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(|cause| place.error(printable(&cause.to_string())))?;
        let value = text::name(place.name(&attribute.value)?, notes);
        let value = quick_xml::escape::unescape(&value).map_or(value.clone(), String::from);
        all.push((attribute.key.as_ref().to_vec(), value));
    }
    Ok(all)
}
