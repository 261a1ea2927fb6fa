//! Reads `$NodeData`, `$ElementData` and `$ElementNodeData`, and joins the sections into fields.

use super::numbering::{ElementPositions, Positions};
use super::rows::{Header, begin_data};
use super::scheme::{self, Basis, Scheme};
use crate::Result;
use crate::element::MAX_DEGREE;
use crate::element::old::lattice::node_count;
use crate::field::{Field, Kind, Site, is_missing};
use crate::io::contents::Contents;
use crate::io::limits::{MAX_COMPONENTS, check_fields};
use crate::io::scanner::Scanner;
use crate::io::text::{self, printable};
use nalgebra::DMatrixView;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

/// What the rows of a section belong to.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Nodes,
    Elements,
    ElementNodes,
}

/// One section. Those of one name and time step make a field, or one for each dimension of element.
struct Section {
    of: Rows,
    /// All the section's values, with its name, time and kind.
    field: Field,
    /// Each row's id, and where its values are.
    rows: Vec<(u64, Range<usize>)>,
    scheme: Option<Rc<Scheme>>,
}

/// The rows of a section that belong to one site: their positions there, and their values.
type Placed<'a> = Vec<(usize, &'a [f64])>;

/// The sections that have been read.
#[derive(Default)]
pub struct Data {
    sections: Vec<Section>,
    schemes: HashMap<Vec<u8>, Rc<Scheme>>,
}

impl Data {
    pub fn has_element_rows(&self) -> bool {
        self.sections.iter().any(|section| section.of != Rows::Nodes)
    }

    /// Takes an `$InterpolationScheme`. One that cannot be read costs only the fields that name it.
    pub fn read_scheme(&mut self, mut scanner: Scanner) {
        if let Ok(name) = scanner.quoted_line() {
            let unusable = |_| std::array::from_fn(|_| Some((0, Basis::Unusable)));
            self.schemes.insert(name.into(), Rc::new(scheme::read(&mut scanner).unwrap_or_else(unusable)));
        }
    }

    pub fn read(
        &mut self,
        scanner: &mut Scanner,
        of: Rows,
        header: Header,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let strings = (0..scanner.count(4, 1)?).map(|_| scanner.quoted_line()).collect::<Result<Vec<_>>>()?;
        let name = text::name(strings.first().copied().unwrap_or_default(), notes);
        let reals = (0..scanner.count(4, 1)?).map(|_| scanner.real(8)).collect::<Result<Vec<_>>>()?;
        let time = reals.first().copied().unwrap_or(0.0);
        if !time.is_finite() {
            notes.push(format!("field \"{}\" is put at time 0, since its own is {time}", printable(&name)));
        }
        let integers = (0..scanner.count(4, 1)?).map(|_| scanner.integer(4)).collect::<Result<Vec<_>>>()?;
        let [step, components, count @ (0..), ..] = integers[..] else {
            return Err(scanner.error("a field must give its time step, components and number of rows"));
        };
        if !(1..=MAX_COMPONENTS as i64).contains(&components) {
            return Err(
                scanner.error(format!("a field has {components} components, not 1 to {MAX_COMPONENTS}"))
            );
        }
        let (count, components) = (count as usize, components as usize);
        scanner.room_for(count, 1 + components)?;
        begin_data(scanner, header);
        let (mut rows, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count * components));
        for _ in 0..count {
            let (id, start) = (scanner.id(4)?, values.len());
            let places = if of == Rows::ElementNodes { scanner.count(4, components)? } else { 1 };
            for _ in 0..places * components {
                values.push(scanner.real(8)?);
            }
            rows.push((id, start..values.len()));
        }
        let bare = Field::new(&name, Site::Nodes, Kind::with_components(components), 3);
        let field = Field { step, time: if time.is_finite() { time } else { 0.0 }, values, ..bare };
        let scheme = strings.get(1).and_then(|&name| self.schemes.get(name)).cloned();
        self.sections.push(Section { of, field, rows, scheme });
        Ok(())
    }

    /// Puts the values in the order of the nodes and elements.
    pub fn gather(
        self,
        nodes: &Positions,
        elements: &ElementPositions,
        file_size: usize,
        contents: &mut Contents,
    ) -> Result<()> {
        let mut joiner = Joiner { contents, latest: HashMap::new(), total: 0, file_size };
        let mut strays = [0; 2];
        for section in self.sections {
            let mut placed: [Placed; 4] = Default::default();
            for (id, range) in &section.rows {
                let nodal = section.of == Rows::Nodes;
                match if nodal { nodes.get(*id).map(|node| (0, node)) } else { elements.get(*id) } {
                    Some((dim, row)) => placed[dim].push((row, &section.field.values[range.clone()])),
                    None => strays[usize::from(!nodal)] += 1,
                }
            }
            for (dim, rows) in placed.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
                joiner.add(&section, dim, rows)?;
            }
        }
        let causes = [
            "values of $NodeData are skipped, since their nodes are not in the file",
            "values on elements are skipped, since their numbers name no single element of the file",
        ];
        let skipped = strays.into_iter().zip(causes).filter(|(count, _)| *count > 0);
        contents.notes.extend(skipped.map(|(count, cause)| format!("{count} {cause}")));
        Ok(())
    }
}

impl Section {
    /// The site of its rows of one dimension, with the basis that makes values of them; or why there is none.
    fn site(&self, dim: usize, rows: &Placed) -> std::result::Result<(Site, &Basis), &'static str> {
        let places = rows[0].1.len() / self.field.components();
        let site = |degree| Site::ElementNodes { dim, degree, widest: None };
        // Gmsh also names a scheme of the mesh's degree for values that are of another.
        let scheme = self.scheme.as_ref().and_then(|scheme| scheme[dim].as_ref());
        match (self.of, scheme.filter(|(functions, _)| [0, places].contains(functions))) {
            (Rows::Nodes, _) => Ok((Site::Nodes, &Basis::Nodal)),
            (Rows::Elements, _) => Ok((Site::Elements { dim }, &Basis::Nodal)),
            _ if rows.iter().any(|row| row.1.len() != rows[0].1.len()) => {
                Err("its elements differ in their numbers of values")
            }
            (_, Some((_, Basis::Unusable))) => {
                Err("its $InterpolationScheme is no polynomial of degree up to 6")
            }
            (_, Some((_, other @ Basis::Other { degree, .. }))) => Ok((site(*degree), other)),
            _ => match (1..=MAX_DEGREE).find(|&degree| node_count(dim, degree) == places) {
                Some(degree) => Ok((site(degree), &Basis::Nodal)),
                None if places == 1 => Ok((Site::Elements { dim }, &Basis::Nodal)),
                None => Err("its number of values in an element fits no degree up to 6"),
            },
        }
    }
}

/// Adds sections to the fields of a file.
struct Joiner<'a> {
    contents: &'a mut Contents,
    /// The last field of each name, step, site and kind.
    latest: HashMap<(String, i64, Site, Kind), usize>,
    /// The number of values in all fields.
    total: usize,
    file_size: usize,
}

impl Joiner<'_> {
    /// A section that adds no row to the last field of its name and step starts a new one.
    fn add(&mut self, section: &Section, dim: usize, rows: &Placed) -> Result<()> {
        let Contents { mesh, fields, notes, .. } = &mut *self.contents;
        let shown = printable(&section.field.name);
        let (site, basis) = match section.site(dim, rows) {
            Ok(found) => found,
            Err(cause) => {
                notes.push(format!("warning: field \"{shown}\" is skipped: {cause}"));
                return Ok(());
            }
        };
        let bare = Field { site, ..section.field.with_values(Vec::new()) };
        let (key, width) = ((bare.name.clone(), bare.step, site, bare.kind), bare.row_width());
        let continues =
            |field: &Field| rows.iter().any(|(row, _)| is_missing(&field.values[row * width..][..width]));
        let index = self.latest.get(&key).copied().filter(|&k| continues(&fields[k])).unwrap_or(fields.len());
        if index == fields.len() {
            self.total += width * site.rows(mesh);
            check_fields(index + 1, self.total, self.file_size)?;
            fields.push(bare.with_values(vec![f64::NAN; width * site.rows(mesh)]));
            self.latest.insert(key, index);
        }
        for &(row, given) in rows {
            let values = &mut fields[index].values[row * width..][..width];
            match basis {
                Basis::Other { values: at_nodes, .. } => {
                    let coefficients = DMatrixView::from_slice(given, bare.components(), at_nodes.nrows());
                    values.copy_from_slice((coefficients * at_nodes).as_slice());
                }
                _ => values.copy_from_slice(given),
            }
        }
        let note = format!("field \"{shown}\" was turned from its own basis into values at Lagrange nodes");
        if matches!(basis, Basis::Other { .. }) && notes.last() != Some(&note) {
            notes.push(note);
        }
        Ok(())
    }
}
