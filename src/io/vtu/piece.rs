//! The pieces of one file, each as a mesh with its fields.

use super::cells;
use super::data::Data;
use super::xml::{self, Tag};
use crate::choice::METRIC;
use crate::contents::{Contents, shapes_in};
use crate::incomplete::Completion;
use crate::limits::{MAX_COMPONENTS, MAX_COUNT, MAX_FIELDS, check_fields};
use crate::listing::turn_prisms;
use crate::text::{self, excerpt};
use crate::unsupported;
use crate::vtk::VTK_TENSOR;
use radapt_base::{Error, Notes, Result};
use radapt_field::{Field, Kind, Site, is_missing};
use radapt_mesh::Mesh;
use rustc_hash::{FxHashMap, FxHashSet};

/// The arrays that hold the elements' entities and physical groups: radapt's, meshio's, MFEM's and Gmsh's.
const TAGS: [[&str; 4]; 2] = [
    ["entity", "gmsh:geometrical", "attribute", "CellEntityIds"],
    ["physical", "gmsh:physical", "attribute", "CellEntityIds"],
];
/// Further arrays that are no fields.
const OF_POINTS: [&str; 4] = ["node_id", GHOSTS, "vtkOriginalPointIds", "gmsh:dim_tags"];
const OF_CELLS: [&str; 4] = ["element_id", GHOSTS, "vtkOriginalCellIds", DEGREES];
const GHOSTS: &str = "vtkGhostType";
const DEGREES: &str = "HigherOrderDegrees";

pub struct Piece {
    pub contents: Contents,
    /// Whether it has radapt's numbers, so that points at one place are apart on purpose.
    pub is_numbered: bool,
}

/// Those that have cells.
pub fn read(bytes: &[u8], notes: &mut Notes) -> Result<Vec<Piece>> {
    let bytes = text::decode(bytes)?;
    let tags = xml::tags(&bytes, notes)?;
    check_type(&tags, "UnstructuredGrid")?;
    let version: Vec<u32> =
        tags[0].word("version").split('.').map(|number| number.parse().unwrap_or(0)).collect();
    let mut data = Data::new(&tags, bytes.len());
    let mut reader = Reader { times: times(&tags, &mut data), data, before_vtk_9: version < vec![2, 1] };
    let pieces = tags.chunk_by(|_, next| next.name != "piece").skip(1);
    pieces.filter_map(|tags| reader.piece(tags, notes).transpose()).collect()
}

/// That of each array that has its own, and under no name that of the file.
pub fn times<'a>(tags: &[Tag<'a>], data: &mut Data<'a>) -> FxHashMap<String, f64> {
    let time = |tag: &Tag<'a>| {
        let name = tag.get("Name")?;
        let name = if ["TimeValue", "TIME"].contains(&name) { "" } else { name.strip_suffix("_time")? };
        Some((name.into(), data.numbers(tag, 1).ok().map(|all| all[0]).filter(|time| time.is_finite())?))
    };
    tags.iter().filter(|tag| tag.parent == "fielddata").take(MAX_FIELDS).filter_map(time).collect()
}

/// Refuses a file whose root is not of this type.
pub fn check_type(tags: &[Tag], wanted: &str) -> Result<()> {
    let root = tags
        .first()
        .filter(|tag| tag.name == "vtkfile")
        .ok_or_else(|| Error::input("it is no VTK file in XML"))?;
    match root.get("type").unwrap_or_default() {
        kind if kind.eq_ignore_ascii_case(wanted) => Ok(()),
        kind => Err(root
            .error(format!("VTK's {} is not supported; save it as an {wanted}", excerpt(kind.as_bytes())))),
    }
}

struct Reader<'a> {
    data: Data<'a>,
    before_vtk_9: bool,
    times: FxHashMap<String, f64>,
}

/// An array of the points or of the cells.
struct Array {
    name: String,
    width: usize,
    values: Vec<f64>,
}

fn column<'a>(arrays: &'a [Array], name: &str) -> Option<&'a [f64]> {
    arrays.iter().find(|own| own.name == name && own.width == 1).map(|own| &own.values[..])
}

/// Those of the cells' arrays that have the two tags.
fn tag_names(arrays: &[Array]) -> [Option<&'static str>; 2] {
    TAGS.map(|names| names.into_iter().find(|name| column(arrays, name).is_some()))
}

impl<'a> Reader<'a> {
    /// The first of the tags is the piece's own.
    fn piece(&mut self, tags: &[Tag<'a>], notes: &mut Notes) -> Result<Option<Piece>> {
        let count = |name: &str| match tags[0].count(name)? {
            Some(count @ ..=MAX_COUNT) => Ok(count),
            _ => Err(tags[0].error(format!("{name} is missing, or above the limit of {MAX_COUNT}"))),
        };
        let (points, cells, mut contents) =
            (count("NumberOfPoints")?, count("NumberOfCells")?, Contents::new());
        if cells == 0 {
            return Ok(None);
        }
        let positions = tags.iter().find(|tag| tag.parent == "points");
        let positions = positions.ok_or_else(|| tags[0].error("the piece has no points"))?;
        let width = positions.count("NumberOfComponents")?.filter(|width| (2..=3).contains(width));
        let width = width.ok_or_else(|| positions.error("a point must have 2 or 3 components"))?;
        let point = |own: &[f64]| std::array::from_fn(|k| own.get(k).copied().unwrap_or(0.0));
        contents.mesh.points =
            self.data.numbers(positions, points * width)?.chunks_exact(width).map(point).collect();
        let (at_points, at_cells) =
            (self.arrays(tags, "pointdata", points, notes)?, self.arrays(tags, "celldata", cells, notes)?);
        let rows = self.elements(tags, cells, &at_cells, &mut contents)?;
        if rows[2..].iter().all(Vec::is_empty) && column(&at_cells, GHOSTS).is_some() {
            return Ok(None);
        }
        contents.number()?;
        let is_numbered =
            renumber(&mut contents, column(&at_points, "node_id"), column(&at_cells, "element_id"), &rows);
        turn_prisms(&mut contents.mesh);
        let completion = Completion::of(&mut contents.mesh, notes)?;
        let mut contents = contents.checked()?;
        notes.extend(std::mem::take(&mut contents.notes));

        // Any field on the points may come to be on the cells' nodes.
        let widest =
            shapes_in(contents.mesh.cells()).last().map_or(0, |shape| shape.node_count(contents.mesh.degree));
        let width: usize = at_points.iter().map(|own| own.width).sum();
        self.data.spend(&tags[0], (widest * cells).saturating_mul(width))?;
        contents.fields = self.fields(&contents.mesh, (at_points, at_cells), &rows, notes);
        check_fields(contents.fields.len(), 0, 0)?;
        completion.interpolate(&contents.mesh, &mut contents.fields);
        Ok(Some(Piece { contents, is_numbered }))
    }

    /// The arrays that are neither numbers nor tags. The elements of each dimension have these `rows`.
    fn fields(
        &self,
        mesh: &Mesh,
        (at_points, at_cells): (Vec<Array>, Vec<Array>),
        rows: &[Vec<usize>; 4],
        notes: &mut Notes,
    ) -> Vec<Field> {
        let (dim, mut fields) = (mesh.dim, Vec::new());
        for mut array in at_points.into_iter().filter(|own| !OF_POINTS.contains(&&own.name[..])) {
            array.values.resize(mesh.points.len() * array.width, f64::NAN);
            fields.push(self.field(array, Site::Nodes, dim));
        }
        let mut used = Vec::from_iter(tag_names(&at_cells).into_iter().flatten().chain(OF_CELLS));
        // radapt writes it anew for each mesh.
        used.extend(column(&at_cells, "element_id").map(|_| "quality"));
        for array in at_cells.into_iter().filter(|own| !used.contains(&&own.name[..])) {
            let row = |row: &usize| &array.values[row * array.width..][..array.width];
            if !rows[..dim].iter().flatten().map(row).all(is_missing) {
                let name = excerpt(array.name.as_bytes());
                notes.push(format!("array {name} is skipped on elements that are not cells"));
            }
            let values = rows[dim].iter().flat_map(row).copied().collect();
            fields.push(self.field(Array { values, ..array }, Site::Elements { dim }, dim));
        }
        fields
    }

    /// Those with so many `rows` that a piece's element of this name has.
    fn arrays(
        &mut self,
        tags: &[Tag<'a>],
        parent: &str,
        rows: usize,
        notes: &mut Notes,
    ) -> Result<Vec<Array>> {
        let mut all = Vec::new();
        for tag in tags.iter().filter(|tag| tag.parent == parent) {
            let (name, width) = (
                tag.get("Name").unwrap_or_default().to_owned(),
                tag.count("NumberOfComponents")?.unwrap_or(1),
            );
            check_fields(all.len(), 0, 0)?;
            if !(1..=MAX_COMPONENTS).contains(&width) {
                return Err(tag.error(format!(
                    "it has {width} components, not from 1 to the limit of {MAX_COMPONENTS}"
                )));
            } else if Data::is_numeric(tag) {
                all.push(Array { name, width, values: self.data.numbers(tag, rows * width)? });
            } else {
                notes.push(format!(
                    "array {} is skipped, since it holds no numbers",
                    excerpt(name.as_bytes())
                ));
            }
        }
        Ok(all)
    }

    /// Adds the cells that are no copies of another piece's, and returns the rows of those of each dimension.
    fn elements(
        &mut self,
        tags: &[Tag<'a>],
        count: usize,
        arrays: &[Array],
        contents: &mut Contents,
    ) -> Result<[Vec<usize>; 4]> {
        let mut indices = |name: &str, count: usize| {
            let tag = tags.iter().find(|tag| tag.parent == "cells" && tag.word("Name") == name);
            let tag = tag.ok_or_else(|| tags[0].error(format!("the piece's cells have no {name}")))?;
            let index = |x: f64| (x >= 0.0 && x.fract() == 0.0 && x < 1e15).then_some(x as u64).ok_or(x);
            let all = self
                .data
                .numbers(tag, count)?
                .into_iter()
                .map(index)
                .collect::<std::result::Result<Vec<_>, _>>();
            all.map_err(|x| tag.error(format!("{x:?} is no index")))
        };
        let (ends, types) = (indices("offsets", count)?, indices("types", count)?);
        if let Some(row) = ends.windows(2).position(|pair| pair[0] > pair[1]) {
            return Err(Error::at(format!("cell {}", row + 1), "its offset is out of order"));
        }
        let nodes = indices("connectivity", ends[count - 1] as usize)?;
        let [entities, groups] = tag_names(arrays).map(|name| column(arrays, name?));
        let (ghosts, degrees) =
            (column(arrays, GHOSTS), arrays.iter().find(|own| own.name == DEGREES && own.width == 3));
        let (mut layouts, mut rows) = (FxHashMap::default(), <[Vec<usize>; 4]>::default());
        for row in (0..count).filter(|&row| ghosts.is_none_or(|all| all[row] as u8 & 1 == 0)) {
            let refusal = |cause: String| Error::at(format!("cell {row}"), cause);
            let own =
                &nodes[row.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[row] as usize];
            let key = (types[row].min(u8::MAX.into()) as u8, own.len());
            let layout = layouts.entry(key).or_insert_with(|| cells::layout(key.0, key.1, self.before_vtk_9));
            let layout = layout.as_ref().map_err(|kind| refusal(unsupported::cause(kind)))?;
            let own_degrees =
                degrees.map_or(&[][..], |all| &all.values[3 * row..][..layout.shape.dimension()]);
            if !layout.shape.is_simplex()
                && key.0 >= 68
                && own_degrees.iter().any(|&own| own != layout.degree as f64)
            {
                return Err(refusal(unsupported::cause("cells whose degree differs by direction")));
            }
            let tags = [entities.map_or(1, |all| all[row] as i32), groups.map_or(0, |all| all[row] as i32)];
            contents.push(layout, own, tags).map_err(|cause| refusal(cause.to_string()))?;
            rows[layout.shape.dimension()].push(row);
        }
        Ok(rows)
    }

    fn field(&self, Array { name, width, mut values }: Array, site: Site, dim: usize) -> Field {
        let (kind, dim) = match width {
            2 if dim == 2 => (Kind::Vector, 2),
            6 if name == METRIC => (Kind::Symmetric, 3),
            _ => (Kind::with_components(width), 3),
        };
        for tensor in values.as_chunks_mut::<6>().0.iter_mut().filter(|_| kind == Kind::Symmetric) {
            VTK_TENSOR.iter().zip(*tensor).for_each(|(&k, entry)| tensor[k] = entry);
        }
        let time = self.times.get(&name).or(self.times.get("")).copied().unwrap_or(0.0);
        Field { time, values, ..Field::new(&name, site, kind, dim) }
    }
}

/// Takes the numbers of the nodes and of the elements in these `rows`, if they are sound. Returns whether the former are.
fn renumber(
    Contents { mesh, .. }: &mut Contents,
    nodes: Option<&[f64]>,
    elements: Option<&[f64]>,
    rows: &[Vec<usize>; 4],
) -> bool {
    let are_sound = |ids: &&[f64]| {
        let mut seen = FxHashSet::default();
        ids.iter().all(|&id| (1.0..1e15).contains(&id) && seen.insert(id as u64))
    };
    if let Some(ids) = elements.filter(are_sound) {
        let labels = mesh.elements.iter_mut().flat_map(|own| &mut own.labels);
        labels.zip(rows.iter().flatten()).for_each(|(label, &row)| label.id = ids[row] as u64);
    }
    let Some(ids) = nodes.filter(are_sound) else { return false };
    mesh.nodes.iter_mut().zip(ids).for_each(|(node, &id)| node.id = id as u64);
    true
}
