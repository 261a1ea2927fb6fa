//! Reads `$NodeData`, `$ElementData` and `$ElementNodeData`, and joins the sections into fields.

use super::element_type::ElementType;
use super::numbering::{ElementPositions, Positions};
use super::rows::{Header, begin_data};
use super::scheme::{self, Basis, Scheme};
use crate::contents::{Contents, shapes_in};
use crate::incomplete;
use crate::limits::{MAX_COMPONENTS, check_fields};
use crate::scanner::Scanner;
use crate::text::{self, printable};
use nalgebra::{DMatrix, DMatrixView};
use radapt_base::Notes;
use radapt_base::Result;
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site, is_missing};
use radapt_mesh::Mesh;
use std::borrow::Cow;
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

/// What turns the numbers of an element's row into values at its nodes, if they are not those.
type Conversion<'a> = Option<Cow<'a, DMatrix<f64>>>;

/// That of each shape.
type Conversions<'a> = [Conversion<'a>; Shape::ALL.len()];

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

    pub fn read(&mut self, scanner: &mut Scanner, of: Rows, header: Header, notes: &mut Notes) -> Result<()> {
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

    /// Puts the values in the order of the nodes and elements, of which some may have been `incomplete`.
    pub fn gather(
        self,
        nodes: &Positions,
        elements: &ElementPositions,
        incomplete: bool,
        file_size: usize,
        contents: &mut Contents,
    ) -> Result<()> {
        let mut joiner = Joiner { contents, latest: HashMap::new(), total: 0, incomplete, file_size };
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
    /// The site of its rows of one dimension, with what makes values of them; or why there is none.
    fn site(
        &self,
        mesh: &Mesh,
        dim: usize,
        rows: &Placed,
        incomplete: bool,
    ) -> std::result::Result<(Site, Conversions<'_>), &'static str> {
        let mut conversions = Conversions::default();
        match self.of {
            Rows::Nodes => return Ok((Site::Nodes, conversions)),
            Rows::Elements => return Ok((Site::Elements { dim }, conversions)),
            Rows::ElementNodes => {}
        }
        let (elements, mut lengths) = (&mesh.elements[dim], [None; Shape::ALL.len()]);
        for (row, values) in rows {
            if *lengths[elements.shapes[*row] as usize].get_or_insert(values.len()) != values.len() {
                return Err("its elements differ in their numbers of values");
            }
        }
        let mut degrees = Vec::new();
        for (shape, length) in
            Shape::ALL.into_iter().filter_map(|shape| Some((shape, lengths[shape as usize]?)))
        {
            let own = ElementType::incomplete(shape, mesh.degree).filter(|_| incomplete);
            let (degree, conversion) = self.basis(shape, length / self.field.components(), own)?;
            degrees.push(degree);
            conversions[shape as usize] = conversion;
        }
        degrees.dedup();
        match (&degrees[..], shapes_in(elements).last()) {
            ([0], _) => Ok((Site::Elements { dim }, conversions)),
            (&[degree], Some(widest)) => Ok((Site::element_nodes(widest, degree), conversions)),
            _ => Err("its elements differ in their degrees"),
        }
    }

    /// The degree and the conversion of an element that has `places` numbers for each component.
    fn basis(
        &self,
        shape: Shape,
        places: usize,
        incomplete: Option<ElementType>,
    ) -> std::result::Result<(usize, Conversion<'_>), &'static str> {
        // Gmsh also names a scheme of the mesh's degree for values that are of another.
        let scheme = self.scheme.as_ref().and_then(|scheme| scheme[shape as usize].as_ref());
        match (scheme.filter(|(functions, _)| [0, places].contains(functions)), incomplete) {
            (Some((_, Basis::Unusable)), _) => {
                Err("its $InterpolationScheme is no polynomial of degree up to 6")
            }
            (Some((_, Basis::Other { degree, values })), _) => Ok((*degree, Some(Cow::Borrowed(values)))),
            // 16 values may be a cubic on a quadrilateral, or an incomplete quartic. The mesh's own kind prevails.
            (None, Some(kind)) if kind.nodes == places => {
                let mut values = DMatrix::zeros(places, shape.node_count(kind.degree));
                for (node, blend) in incomplete::blends(shape, kind.degree).into_iter().enumerate() {
                    blend.into_iter().for_each(|(given, weight)| values[(given, node)] = weight);
                }
                Ok((kind.degree, Some(Cow::Owned(values))))
            }
            _ => {
                let degree = (1..=MAX_DEGREE).chain([0]).find(|&degree| shape.node_count(degree) == places);
                Ok((degree.ok_or("its number of values in an element fits no degree up to 6")?, None))
            }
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
    incomplete: bool,
    file_size: usize,
}

impl Joiner<'_> {
    /// A section that adds no row to the last field of its name and step starts a new one.
    fn add(&mut self, section: &Section, dim: usize, rows: &Placed) -> Result<()> {
        let Contents { mesh, fields, notes, .. } = &mut *self.contents;
        let shown = printable(&section.field.name);
        let (site, conversions) = match section.site(mesh, dim, rows, self.incomplete) {
            Ok(found) => found,
            Err(cause) => {
                notes.warn(format!(
                    "field \"{shown}\" is skipped: {cause}; to keep it, save it as data on the nodes"
                ));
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
            let shape = site.element_dim().map(|dim| mesh.elements[dim].shapes[row]);
            match shape.and_then(|shape| conversions[shape as usize].as_deref()) {
                Some(at_nodes) => {
                    let coefficients = DMatrixView::from_slice(given, bare.components(), at_nodes.nrows());
                    let converted = coefficients * at_nodes;
                    values[..converted.len()].copy_from_slice(converted.as_slice());
                }
                None => values[..given.len()].copy_from_slice(given),
            }
        }
        let note = format!("field \"{shown}\" was turned from its own basis into values at Lagrange nodes");
        if conversions.iter().any(Option::is_some) && notes.last().is_none_or(|last| last.text != note) {
            notes.push(note);
        }
        Ok(())
    }
}
