//! Gmsh views in the parsed format: `View "name" { TT(x1,y1,z1,...){values}; ... };`.
//!
//! A record's first letter says scalar, vector or tensor, the second gives the shape, and a 2 after
//! them means degree 2. Elements share no nodes in the file, so nodes are matched by position.

use super::contents::{Contents, Extras, unsupported};
use super::field::{Field, Kind, full};
use super::limits::check_fields;
use super::losses::{self, Detail};
use super::printer::Printer;
use super::scanner::{Scanner, Storage, parse_real};
use super::{gmsh, text};
use crate::element::lattice::node_count;
use crate::element::small::IDENTITY;
use crate::mesh::{ElementLabel, Mesh, NodeLabel, Point};
use crate::{Error, Result};
use std::collections::HashMap;

/// The highest degree that has records.
pub const MAX_DEGREE: usize = 2;

/// The records of one type in one view.
struct Records {
    name: String,
    kind: Kind,
    dim: usize,
    degree: usize,
    steps: usize,
    points: Vec<Point>,
    /// By element, then time step, then node.
    values: Vec<f64>,
}

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let scanner = &mut Scanner::new(&bytes);
    match scanner.peek_word() {
        b"$MeshFormat" => return gmsh::read(&bytes),
        b"$PostFormat" => {
            return Err(Error::input("this is a legacy view; have Gmsh save it as a parsed one"));
        }
        _ => {}
    }
    let mut contents = Contents::new();
    let mut all = Vec::new();
    // Other statements of Gmsh's language, such as options, may stand between the views.
    while let word @ [_, ..] = token(scanner) {
        if word.eq_ignore_ascii_case(b"view")
            && let [b'"', name @ .., b'"'] = token(scanner)
        {
            let name = text::name(scanner.name(name)?, &mut contents.notes);
            all.extend(view(scanner, &name)?);
        }
    }
    let dim = all.iter().map(|records| records.dim).max();
    all.retain(|records| Some(records.dim) == dim);
    join(&all, bytes.len(), &mut contents)?;
    contents.checked()
}

/// The next string, word or sign, past any comments. It is empty at the end of the file.
fn token<'a>(scanner: &mut Scanner<'a>) -> &'a [u8] {
    let ends_word = |byte: u8| byte <= b' ' || b"(){},;\"/".contains(&byte);
    loop {
        scanner.skip_space();
        let rest = scanner.rest();
        let length = match rest {
            [b'/', b'/', ..] => {
                scanner.skip_line();
                continue;
            }
            [b'/', b'*', comment @ ..] => {
                scanner.advance(memchr::memmem::find(comment, b"*/").map_or(rest.len(), |end| end + 4));
                continue;
            }
            [b'"', string @ ..] => memchr::memchr(b'"', string).map_or(rest.len(), |end| end + 2),
            [first, ..] if ends_word(*first) => 1,
            _ => return scanner.until(ends_word),
        };
        scanner.advance(length);
        return &rest[..length];
    }
}

fn expect(scanner: &mut Scanner, sign: &str) -> Result<()> {
    let found = token(scanner);
    if found == sign.as_bytes() { Ok(()) } else { Err(scanner.expected(&format!("\"{sign}\""), found)) }
}

/// Appends a list of numbers in brackets, and returns its length.
fn list(scanner: &mut Scanner, [open, close]: [&str; 2], numbers: &mut Vec<f64>) -> Result<usize> {
    expect(scanner, open)?;
    let before = numbers.len();
    loop {
        let word = token(scanner);
        numbers.push(parse_real(word).ok_or_else(|| scanner.expected("a number", word))?);
        match token(scanner) {
            b"," => {}
            sign if sign == close.as_bytes() => return Ok(numbers.len() - before),
            other => return Err(scanner.expected(&format!("\",\" or \"{close}\""), other)),
        }
    }
}

/// The kind, dimension and degree of a record, or nothing for points, lines, text and times.
fn record_type(scanner: &Scanner, word: &[u8]) -> Result<Option<(Kind, usize, usize)>> {
    let unknown = || Err(scanner.expected("a record such as ST or TT, or \"}\"", word));
    let (kind, shape, degree) = match word.to_ascii_uppercase()[..] {
        [b'T', b'2' | b'3'] | [b'T', b'I', b'M', b'E'] => return Ok(None),
        [kind, shape] => (kind, shape, 1),
        [kind, shape, b'2'] => (kind, shape, 2),
        _ if word.eq_ignore_ascii_case(b"interpolation_scheme") => {
            return Err(scanner.error("a view with its own interpolation is not supported; save it as .msh"));
        }
        _ => return unknown(),
    };
    let kind = match kind {
        b'S' => Kind::Scalar,
        b'V' => Kind::Vector,
        b'T' => Kind::Full,
        _ => return unknown(),
    };
    match shape {
        b'P' | b'L' => Ok(None),
        b'T' => Ok(Some((kind, 2, degree))),
        b'S' => Ok(Some((kind, 3, degree))),
        b'Q' => Err(unsupported(scanner, "quadrilaterals")),
        b'H' => Err(unsupported(scanner, "hexahedra")),
        b'I' => Err(unsupported(scanner, "prisms")),
        b'Y' => Err(unsupported(scanner, "pyramids")),
        _ => unknown(),
    }
}

/// The triangles and tetrahedra of one view, from its opening brace on.
fn view(scanner: &mut Scanner, name: &str) -> Result<Vec<Records>> {
    expect(scanner, "{")?;
    let mut all: Vec<Records> = Vec::new();
    let mut coordinates = Vec::new();
    loop {
        let word = token(scanner);
        if word == b"}" {
            return Ok(all);
        }
        let Some((kind, dim, degree)) = record_type(scanner, word)? else {
            while !matches!(token(scanner), b";" | b"") {}
            continue;
        };
        let index =
            all.iter().position(|r| (r.kind, r.dim, r.degree) == (kind, dim, degree)).unwrap_or_else(|| {
                all.push(Records {
                    name: name.into(),
                    kind,
                    dim,
                    degree,
                    steps: 0,
                    points: vec![],
                    values: vec![],
                });
                all.len() - 1
            });
        let (records, nodes) = (&mut all[index], node_count(dim, degree));
        coordinates.clear();
        let found = list(scanner, ["(", ")"], &mut coordinates)?;
        if found != 3 * nodes {
            return Err(scanner.error(format!("the record has {found} coordinates, not {}", 3 * nodes)));
        }
        records.points.extend_from_slice(coordinates.as_chunks().0);
        let (found, each) = (list(scanner, ["{", "}"], &mut records.values)?, nodes * kind.width(3));
        if records.steps == 0 {
            records.steps = (found / each).max(1);
        }
        if found != records.steps * each {
            return Err(scanner.error(format!("the record has {found} values, not {}", records.steps * each)));
        }
        expect(scanner, ";")?;
    }
}

/// Makes the mesh of the first records, and a field of each time step of all of them.
fn join(all: &[Records], file_size: usize, contents: &mut Contents) -> Result<()> {
    let Contents { mesh, fields, notes } = contents;
    let Some(first) = all.first() else { return Ok(()) };
    // Adding zero makes -0 equal to 0.
    let key = |point: &Point| point.map(|x| (x + 0.0).to_bits());
    let mut positions = HashMap::new();
    mesh.degree = first.degree;
    for point in &first.points {
        let node = *positions.entry(key(point)).or_insert_with(|| {
            mesh.points.push(*point);
            mesh.nodes.push(NodeLabel { id: mesh.points.len() as u64, entity_dim: -1, entity: 0 });
            mesh.points.len() - 1
        });
        mesh.elements[first.dim].connectivity.push(node as u64);
    }
    let cells = (first.points.len() / mesh.width(first.dim)) as u64;
    mesh.elements[first.dim].labels.extend((1..=cells).map(|id| ElementLabel { id, entity: 1, physical: 0 }));
    let mut total = 0;
    for records in all {
        let shown = text::printable(&records.name);
        let Some(nodes) =
            records.points.iter().map(|p| positions.get(&key(p)).copied()).collect::<Option<Vec<_>>>()
        else {
            notes.push(format!("view \"{shown}\" is skipped, since it is not on the first view's mesh"));
            continue;
        };
        let mut jumps = false;
        for step in 0..records.steps {
            total += records.kind.width(3) * mesh.nodes.len();
            check_fields(fields.len() + 1, total, file_size)?;
            let values = nodal_means(records, step, &nodes, mesh.nodes.len(), &mut jumps);
            fields.push(Field { name: records.name.clone(), kind: records.kind, dim: 3, values });
        }
        if jumps {
            notes.push(format!("view \"{shown}\" jumps between elements, so each node takes the mean"));
        }
    }
    Ok(())
}

/// The mean at each of `count` nodes, which is exact where the elements agree.
fn nodal_means(records: &Records, step: usize, nodes: &[usize], count: usize, jumps: &mut bool) -> Vec<f64> {
    let (width, per_element) = (records.kind.width(3), node_count(records.dim, records.degree));
    let of_step = records.values.chunks_exact(width * per_element).skip(step).step_by(records.steps);
    let (mut means, mut visits) = (vec![f64::NAN; count * width], vec![0.0; count]);
    for (&node, values) in nodes.iter().zip(of_step.flat_map(|element| element.chunks_exact(width))) {
        visits[node] += 1.0;
        let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
        for (mean, &value) in means[node * width..].iter_mut().zip(values) {
            *jumps |= (value - *mean).abs() > 1e-6 * size;
            *mean = if visits[node] == 1.0 { value } else { *mean + (value - *mean) / visits[node] };
        }
    }
    means
}

/// The cells as a view of the metric.
pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Vec<String>) -> Vec<u8> {
    use Detail::{BoundaryElements, Groups, Marks, Names, PeriodicPairs, Tags};
    notes.extend(losses::note(
        "a view",
        mesh,
        &[BoundaryElements, Tags, Groups, Names, PeriodicPairs, Marks],
    ));
    notes.push("a view does not number its nodes or elements".into());
    if extras.metric.is_none() {
        notes.push("a view must have values, so it holds the identity metric".into());
    }
    let tensor = |node: u64| full(extras.metric.map_or(&IDENTITY, |metric| &metric[node as usize]));
    let record =
        format!("T{}{}(", if mesh.dim == 2 { 'T' } else { 'S' }, if mesh.degree == 2 { "2" } else { "" });
    let mut out = Printer::new(Storage::Text);
    let numbers = |out: &mut Printer, before: &str, numbers: Vec<f64>| {
        out.bytes.extend_from_slice(before.as_bytes());
        let start = out.bytes.len();
        out.reals(&numbers);
        out.bytes.pop();
        out.bytes[start..].iter_mut().filter(|byte| **byte == b' ').for_each(|byte| *byte = b',');
    };
    out.line("View \"metric\" {");
    for nodes in mesh.connectivity() {
        numbers(&mut out, &record, nodes.iter().flat_map(|&node| mesh.points[node as usize]).collect());
        numbers(&mut out, "){", nodes.iter().flat_map(|&node| tensor(node)).collect());
        out.line("};");
    }
    out.line("};");
    out.bytes
}
