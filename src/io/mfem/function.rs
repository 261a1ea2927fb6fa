//! Grid functions: a field in a file of its own, or a curved mesh's nodes.

use super::basis::Basis;
use super::dofs::{Dofs, refuse_pyramids};
use crate::contents::{Counts, Extras};
use crate::input::Input;
use crate::limits::{MAX_COMPONENTS, check_fields};
use crate::listing::numbers;
use crate::losses;
use crate::printer::Printer;
use crate::scanner::{Scanner, Storage};
use crate::text::{self, excerpt, printable};
use radapt_base::{Error, Notes, Result};
use radapt_element::shape::{ByShape, Shape, total_nodes};
use radapt_field::{Field, Kind, Site};
use radapt_mesh::{Mesh, Rows};

/// What a function's first lines say.
#[derive(Clone, Copy)]
pub struct Space {
    pub basis: Basis,
    pub components: usize,
    /// Whether the components of each unknown come together.
    is_interleaved: bool,
}

impl Space {
    pub fn new(basis: Basis, components: usize) -> Self {
        Self { basis, components, is_interleaved: true }
    }

    pub fn read(scanner: &mut Scanner) -> Result<Self> {
        if !scanner.word().eq_ignore_ascii_case(b"FiniteElementSpace") {
            return Err(
                scanner.error("expected FiniteElementSpace; NURBS and variable degrees are not supported")
            );
        }
        expect(scanner, "FiniteElementCollection:")?;
        let name = scanner.word();
        let basis = str::from_utf8(name).ok().and_then(Basis::named).ok_or_else(|| {
            scanner.error(format!(
                "the collection {} is not supported; use a nodal H1 or L2 basis up to degree 6",
                excerpt(name)
            ))
        })?;
        expect(scanner, "VDim:")?;
        let components = scanner.count(8, 1)?;
        if !(1..=MAX_COMPONENTS).contains(&components) {
            return Err(
                scanner.error(format!("VDim is {components}, not from 1 to the limit of {MAX_COMPONENTS}"))
            );
        }
        expect(scanner, "Ordering:")?;
        match scanner.integer(8)? {
            ordering @ (0 | 1) => Ok(Self { basis, components, is_interleaved: ordering == 1 }),
            ordering => Err(scanner.error(format!("the ordering is {ordering}, not 0 or 1"))),
        }
    }

    /// Those of so many unknowns, with the components of each together.
    pub fn read_values(self, scanner: &mut Scanner, count: u64) -> Result<Vec<f64>> {
        let (count, width) = (count as usize, self.components);
        scanner.room_for(count.saturating_sub(1), width)?;
        let mut values = vec![0.0; count * width];
        for k in 0..values.len() {
            values[if self.is_interleaved { k } else { k % count * width + k / count }] = scanner.real(8)?;
        }
        Ok(values)
    }

    /// Gives `visit` each cell's number, the place of each of its nodes, and the values there. The cells have these `dofs`.
    pub fn at_nodes(
        self,
        shapes: &[Shape],
        dofs: &[u64],
        values: &[f64],
        mut visit: impl FnMut(usize, usize, &[f64]),
    ) {
        let (width, weights) =
            (self.components, ByShape::new(shapes.iter().copied(), |shape| self.basis.weights(shape)));
        let mut sum = vec![0.0; width];
        for (cell, (shape, dofs)) in Rows::new(shapes, self.basis.degree, dofs).enumerate() {
            let at = |place: usize| &values[dofs[place] as usize * width..][..width];
            for place in 0..dofs.len() {
                // A sum of differences keeps a flat side exactly flat.
                sum.copy_from_slice(at(place));
                for &(other, weight) in weights[shape].iter().flat_map(|all| &all[place]) {
                    (0..width).for_each(|k| sum[k] += weight * (at(other)[k] - at(place)[k]));
                }
                visit(cell, place, &sum);
            }
        }
    }

    pub fn write(self, out: &mut Printer, dim: usize, values: &[f64]) {
        let (name, width) = (self.basis.name(dim), self.components);
        out.line(format!(
            "FiniteElementSpace\nFiniteElementCollection: {name}\nVDim: {width}\nOrdering: 1\n"
        ));
        for row in values.chunks_exact(width) {
            out.reals(row);
            out.end_row();
        }
    }
}

pub fn expect(scanner: &mut Scanner, wanted: &str) -> Result<()> {
    let found = scanner.word();
    if found.eq_ignore_ascii_case(wanted.as_bytes()) { Ok(()) } else { Err(scanner.expected(wanted, found)) }
}

/// The vertex that each node of a mesh is, if any, and their number. MFEM knows only those of cells.
pub fn vertices(mesh: &Counts) -> (Vec<Option<u64>>, u64) {
    numbers(mesh.nodes, mesh.cells().flat_map(|(shape, nodes)| &nodes[..shape.corner_count()]).copied())
}

/// The unknowns of each cell's nodes, and their number.
pub fn dofs(mesh: &Counts, basis: Basis) -> Result<(Vec<u64>, u64)> {
    let shapes = mesh.shapes[mesh.dim];
    if basis.is_continuous {
        let (vertices, count) = vertices(mesh);
        let corners = mesh.cells().flat_map(|(shape, nodes)| &nodes[..shape.corner_count()]);
        let corners: Vec<u64> = corners.filter_map(|&node| vertices[node as usize]).collect();
        return Dofs::new(basis, count, shapes, &corners).map(|(dofs, all)| (all, dofs.count));
    }
    refuse_pyramids(shapes, basis)?;
    let places = ByShape::new(shapes.iter().copied(), |shape| basis.places(shape));
    let (mut all, mut first) = (vec![0; total_nodes(shapes, basis.degree)], 0);
    for &shape in shapes {
        places[shape].iter().zip(first..).for_each(|(&place, dof)| all[first + place] = dof as u64);
        first += places[shape].len();
    }
    Ok((all, first as u64))
}

/// The one field of a file, which has the file's name.
pub fn read(input: &Input, mesh: &Counts, _: &mut Notes) -> Result<Vec<Field>> {
    let name = input.path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(vec![parse(&input.bytes()?, &name, mesh)?])
}

pub fn parse(bytes: &[u8], name: &str, mesh: &Counts) -> Result<Field> {
    let bytes = text::decode(bytes)?;
    let scanner = &mut Scanner::new(&bytes);
    let space @ Space { basis, components, .. } = Space::read(scanner)?;
    if mesh.connectivity.is_empty() {
        return Err(Error::input("a grid function in a pipe needs the extension .gf"));
    }
    let (shapes, (dofs, count)) = (mesh.shapes[mesh.dim], dofs(mesh, basis)?);
    let found = std::iter::repeat_with({
        let mut rest = scanner.clone();
        move || rest.word()
    });
    let (found, wanted) = (found.take_while(|word| !word.is_empty()).count(), count as usize * components);
    if found != wanted {
        return Err(Error::input(format!(
            "it has {found} values, but its space has {wanted} on this mesh; name the mesh that MFEM saved with --background"
        )));
    }
    let values = space.read_values(scanner, count)?;
    let site = match basis.degree {
        0 => Site::Elements { dim: mesh.dim },
        degree if basis.is_continuous && degree == mesh.degree => Site::Nodes,
        degree => {
            Site::element_nodes(shapes.iter().copied().max().unwrap_or(Shape::simplex(mesh.dim)), degree)
        }
    };
    let kind = [Kind::Scalar, Kind::Vector].into_iter().find(|kind| kind.width(mesh.dim) == components);
    let mut field = Field::new(name, site, kind.unwrap_or(Kind::List(components)), mesh.dim);
    let length = field.row_width() * if site == Site::Nodes { mesh.nodes } else { shapes.len() };
    // A value at a vertex is repeated in each of its cells.
    check_fields(1, length / dofs.len().div_ceil(count.max(1) as usize).max(1), bytes.len())?;
    field.values = vec![f64::NAN; length];
    let cells: Vec<&[u64]> = mesh.cells().map(|cell| cell.1).collect();
    space.at_nodes(shapes, &dofs, &values, |cell, place, values| {
        let row =
            if site == Site::Nodes { cells[cell][place] as usize } else { cell * site.places() + place };
        field.values[row * components..][..components].copy_from_slice(values);
    });
    Ok(field)
}

/// The values of a continuous function of the mesh's degree, from those that `at` gives for each node.
pub fn continuous<'a>(
    mesh: &Mesh,
    width: usize,
    at: impl Fn(usize) -> &'a [f64],
) -> Result<(Space, Vec<f64>)> {
    let basis = Basis::uniform(true, mesh.degree);
    let (dofs, count) = dofs(&Counts::of(mesh), basis)?;
    let mut values = vec![0.0; count as usize * width];
    for (dof, &node) in dofs.into_iter().zip(&mesh.cells().connectivity) {
        values[dof as usize * width..][..width].copy_from_slice(&at(node as usize)[..width]);
    }
    Ok((Space::new(basis, width), values))
}

/// The first field that covers the mesh, if there is any.
pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Result<Option<Vec<u8>>> {
    let mut others = extras.beside_metric();
    let first = others.iter().position(|field| field.site.covers(mesh.dim)).map(|place| others.remove(place));
    notes.extend(losses::metric("a grid function", extras));
    notes.extend(losses::fields("a grid function", mesh, &others));
    let Some(field) = first else { return Ok(None) };
    if !others.is_empty() {
        notes.push(format!("the grid function is field \"{}\"", printable(&field.name)));
    }
    let field = field.recast(field.kind, if field.leaves_the_plane() { 3 } else { mesh.dim });
    let width = field.components();
    let (space, values) = if field.site == Site::Nodes {
        continuous(mesh, width, |node| &field.values[node * width..])?
    } else {
        let basis = Basis::uniform(false, field.site.degree(mesh));
        let (dofs, count) = dofs(&Counts::of(mesh), basis)?;
        let own = mesh
            .shapes()
            .iter()
            .enumerate()
            .flat_map(|(cell, &shape)| field.in_cell(cell, shape).chunks_exact(width));
        let mut values = vec![0.0; count as usize * width];
        dofs.into_iter()
            .zip(own)
            .for_each(|(dof, own)| values[dof as usize * width..][..width].copy_from_slice(own));
        (Space::new(basis, width), values)
    };
    let mut out = Printer::new(Storage::Text);
    space.write(&mut out, mesh.dim, &values);
    Ok(Some(out.bytes))
}
