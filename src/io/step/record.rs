//! Checked access to the records of a STEP file and to their attributes.

use radapt_base::{Error, Result};
use std::cell::Cell;
use std::fmt::Display;
use step_io::parser::{Attribute, Graph, RawEntity};

/// No number of a model is larger, and products of a few such numbers do not overflow.
const LARGEST: f64 = 1e30;

/// The longest chain of references from a shape to one of its points.
const DEEPEST: usize = 64;

pub struct File {
    graph: Graph,
    /// How many more references may be followed. Records that each refer twice to the next would
    /// otherwise make a small file take for ever.
    budget: Cell<usize>,
}

impl File {
    /// Refuses a file with a reference to nothing.
    pub fn new(graph: Graph) -> Result<Self> {
        let file = Self { budget: Cell::new(1_000_000 + 100 * graph.entities.len()), graph };
        for record in file.records() {
            let mut pending: Vec<&Attribute> = record.parts().flat_map(|part| part.1).collect();
            while let Some(attribute) = pending.pop() {
                match attribute {
                    Attribute::EntityRef(id) if file.graph.get(*id).is_none() => {
                        return Err(record.dangling(*id));
                    }
                    Attribute::List(items) => pending.extend(items),
                    Attribute::Typed { value, .. } => pending.push(value),
                    _ => {}
                }
            }
        }
        Ok(file)
    }

    /// In the order of their numbers.
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.graph.entities.values().map(|raw| Record { file: self, raw, depth: 0 })
    }
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    file: &'a File,
    raw: &'a RawEntity,
    /// How many references led here.
    depth: usize,
}

impl<'a> Record<'a> {
    pub fn id(self) -> u64 {
        self.raw.id()
    }

    /// The one type and its attributes, or each type of a complex record with the attributes it adds.
    fn parts(self) -> impl Iterator<Item = (&'a str, &'a [Attribute])> {
        let (simple, complex) = match self.raw {
            RawEntity::Simple { name, attributes, .. } => (Some((name.as_str(), &attributes[..])), &[][..]),
            RawEntity::Complex { parts, .. } => (None, &parts[..]),
        };
        simple.into_iter().chain(complex.iter().map(|part| (part.name.as_str(), &part.attributes[..])))
    }

    /// The type of a simple record, and nothing for a complex one.
    pub fn kind(self) -> &'a str {
        match self.raw {
            RawEntity::Simple { name, .. } => name,
            RawEntity::Complex { .. } => "",
        }
    }

    pub fn kinds(self) -> impl Iterator<Item = &'a str> {
        self.parts().map(|part| part.0)
    }

    pub fn is(self, kind: &str) -> bool {
        self.kinds().any(|own| own == kind)
    }

    /// Attribute `index` of a simple record. The first is mostly a name.
    pub fn get(self, index: usize) -> Result<Value<'a>> {
        self.inherited(self.kind(), 0, index)
    }

    /// Attribute `index` of those that the type `kind` adds. In a simple record, `before` attributes
    /// of its supertypes come first.
    pub fn inherited(self, kind: &str, before: usize, index: usize) -> Result<Value<'a>> {
        let attribute = match self.raw {
            RawEntity::Simple { attributes, .. } => attributes.get(before + index),
            RawEntity::Complex { .. } => {
                self.parts().find(|part| part.0 == kind).and_then(|part| part.1.get(index))
            }
        };
        attribute
            .map(|attribute| Value { owner: self, attribute })
            .ok_or_else(|| self.error("an attribute is missing"))
    }

    /// The record that attribute `index` refers to.
    pub fn child(self, index: usize) -> Result<Self> {
        self.get(index)?.record()
    }

    /// The records in the list that is attribute `index`.
    pub fn children(self, index: usize) -> Result<Vec<Self>> {
        self.get(index)?.each(Value::record)
    }

    /// This record, if it is of that type.
    pub fn expect(self, kind: &str) -> Result<Self> {
        if self.is(kind) { Ok(self) } else { Err(self.unreadable(kind)) }
    }

    pub fn error(self, cause: impl Display) -> Error {
        let kinds: Vec<&str> = self.kinds().collect();
        Error::at(format!("#{} {}", self.id(), kinds.join(" ")), cause)
    }

    pub fn unreadable(self, role: &str) -> Error {
        self.error(format!("radapt cannot read this type of entity as {role}"))
    }

    fn dangling(self, id: u64) -> Error {
        self.error(format!("it refers to #{id}, which is not in the file"))
    }
}

/// An attribute, with the record that errors about it name.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    owner: Record<'a>,
    attribute: &'a Attribute,
}

impl<'a> Value<'a> {
    fn expected(self, what: &str) -> Error {
        self.owner.error(format!("an attribute should be {what}"))
    }

    pub fn is_reference(self) -> bool {
        matches!(self.attribute, Attribute::EntityRef(_))
    }

    pub fn record(self) -> Result<Record<'a>> {
        let Attribute::EntityRef(id) = *self.attribute else { return Err(self.expected("a reference")) };
        let Record { file, depth, .. } = self.owner;
        if depth >= DEEPEST {
            return Err(self.owner.error("its references form a cycle, or are nested too deeply"));
        }
        let left = file.budget.get().checked_sub(1);
        file.budget.set(left.ok_or_else(|| self.owner.error("the model repeats its parts too many times"))?);
        let raw = file.graph.get(id).ok_or_else(|| self.owner.dangling(id))?;
        Ok(Record { file, raw, depth: depth + 1 })
    }

    pub fn each<T>(self, read: impl Fn(Self) -> Result<T>) -> Result<Vec<T>> {
        let Attribute::List(items) = self.attribute else { return Err(self.expected("a list")) };
        items.iter().map(|attribute| read(Self { attribute, ..self })).collect()
    }

    pub fn real(self) -> Result<f64> {
        match self.attribute {
            Attribute::Real(x) if x.abs() <= LARGEST => Ok(*x),
            Attribute::Integer(n) => Ok(*n as f64),
            Attribute::Typed { value, .. } => Self { attribute: value, ..self }.real(),
            _ => Err(self.expected("a finite number, at most 1e30")),
        }
    }

    pub fn positive(self) -> Result<f64> {
        Some(self.real()?).filter(|&x| x >= 1.0 / LARGEST).ok_or_else(|| self.expected("a positive number"))
    }

    pub fn count(self) -> Result<usize> {
        match *self.attribute {
            Attribute::Integer(n) if n >= 0 => Ok(n as usize),
            _ => Err(self.expected("a whole number")),
        }
    }

    /// The name of an enumeration's value.
    pub fn word(self) -> Option<&'a str> {
        if let Attribute::Enum(word) = self.attribute { Some(word) } else { None }
    }

    pub fn text(self) -> Option<&'a str> {
        if let Attribute::String(text) = self.attribute { Some(text) } else { None }
    }

    pub fn flag(self) -> Result<bool> {
        match self.word() {
            Some("T") => Ok(true),
            Some("F") => Ok(false),
            _ => Err(self.expected(".T. or .F.")),
        }
    }
}
