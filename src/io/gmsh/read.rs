//! Reads the sections of an MSH file, and those that are alike in both versions.

use super::numbering::{self, Positions};
use super::{groups, read_v2, read_v4};
use crate::io::contents::{Contents, GmshVersion};
use crate::io::field::{Field, Kind};
use crate::io::limits::check_fields;
use crate::io::scanner::{Scanner, Storage, parse_real};
use crate::io::text::{self, excerpt, printable};
use crate::mesh::annotations::PhysicalName;
use crate::{Error, Result};
use std::collections::HashMap;

/// What `$MeshFormat` says.
#[derive(Clone, Copy)]
pub struct Header {
    version: GmshVersion,
    pub storage: Storage,
    /// The bytes of a count or an id in version 4.1.
    pub size: usize,
}

/// One `$NodeData` section. Those of one name and time step make a field.
struct NodeData {
    name: String,
    step: i64,
    kind: Kind,
    ids: Vec<u64>,
    values: Vec<f64>,
}

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let scanner = &mut Scanner::new(&bytes);
    let mut contents = Contents::new();
    let mut header = None;
    let mut parents = read_v4::Parents::new();
    let mut data = Vec::new();
    let mut earlier: HashMap<Vec<u8>, &[u8]> = HashMap::new();
    while let Some(title) = next_section(scanner)? {
        let name = title.to_ascii_lowercase();
        let body = scanner.rest();
        match (&name[..], header) {
            // Each view that Gmsh appends to a file brings the mesh again.
            _ if earlier.get(&name).is_some_and(|old| body.starts_with(old)) => {
                scanner.advance(earlier[&name].len());
                continue;
            }
            (b"meshformat", _) => header = Some(read_header(scanner)?),
            (b"nod" | b"noe", _) => return Err(old_version(scanner, "1")),
            (b"nodes" | b"elements", None) => return Err(scanner.error("$MeshFormat must come first")),
            (b"physicalnames", _) => read_names(scanner, &mut contents)?,
            (b"nodedata", Some(header)) => data.extend(read_data(scanner, header, &mut contents.notes)?),
            (name, Some(header)) => {
                let known = match header.version {
                    GmshVersion::V2 => read_v2::section(name, scanner, header, &mut contents)?,
                    GmshVersion::V4 => read_v4::section(name, scanner, header, &mut contents, &mut parents)?,
                };
                if !known {
                    skip_to_end(scanner);
                }
            }
            (_, None) => skip_to_end(scanner),
        }
        scanner.set_storage(Storage::Text);
        let end = scanner.word();
        if !end.eq_ignore_ascii_case(&[b"$end", &name[..]].concat()) {
            return Err(scanner.expected(&excerpt(&[b"$End", title].concat()), end));
        }
        earlier.insert(name, &body[..body.len() - scanner.rest().len()]);
    }
    let header = header.ok_or_else(|| Error::input("this is not a Gmsh mesh: it has no $MeshFormat"))?;
    if earlier.contains_key(&b"elementnodedata"[..]) {
        contents.notes.push("$ElementNodeData is skipped; a field must be $NodeData".into());
    }
    assemble(contents, header.version, data, bytes.len())
}

/// Joins what the sections gave, which may have come in any order, into a checked mesh with its fields.
fn assemble(
    mut contents: Contents,
    version: GmshVersion,
    data: Vec<NodeData>,
    file_size: usize,
) -> Result<Contents> {
    if version == GmshVersion::V2 {
        groups::merge_repeats(&mut contents);
    } else {
        read_v4::label_groups(&mut contents.mesh);
    }
    let nodes = Positions::of_nodes(&contents.mesh)?;
    numbering::resolve(&mut contents, &nodes)?;
    let mut contents = contents.checked()?;
    gather_fields(data, &nodes, file_size, &mut contents)?;
    Ok(contents)
}

/// Moves into the next section and returns its name. As in Gmsh, text between sections is ignored.
fn next_section<'a>(scanner: &mut Scanner<'a>) -> Result<Option<&'a [u8]>> {
    loop {
        let title = match scanner.word() {
            [] => return Ok(None),
            [b'$', title @ ..] => Some(scanner.name(title)?),
            _ => None,
        };
        scanner.skip_line();
        if title.is_some() {
            return Ok(title);
        }
    }
}

/// Moves to the `$End` of a section that may hold anything, or to the end of the file.
fn skip_to_end(scanner: &mut Scanner) {
    let rest = scanner.rest();
    let is_end = |&at: &usize| {
        rest[at..].get(..4).is_some_and(|word| word.eq_ignore_ascii_case(b"$end"))
            && (at == 0 || rest[at - 1].is_ascii_whitespace())
    };
    scanner.advance(memchr::memchr_iter(b'$', rest).find(is_end).unwrap_or(rest.len()));
}

fn old_version(scanner: &Scanner, version: &str) -> Error {
    scanner.error(format!("MSH version {version} is not supported; have Gmsh save it as version 4.1 or 2.2"))
}

fn read_header(scanner: &mut Scanner) -> Result<Header> {
    let word = scanner.word();
    let version = match parse_real(word) {
        Some(2.0..3.0) => GmshVersion::V2,
        Some(4.1) => GmshVersion::V4,
        Some(other) => return Err(old_version(scanner, &format!("{other:?}"))),
        None => return Err(scanner.expected("a version", word)),
    };
    let (binary, size) = (scanner.integer(4)? != 0, scanner.integer(4)?);
    if !binary {
        return Ok(Header { version, storage: Storage::Text, size: 8 });
    }
    if size != 8 && (size, version) != (4, GmshVersion::V4) {
        return Err(scanner.error(format!("the data size {size} is not supported")));
    }
    if scanner.rest().starts_with(b"\r\n") {
        return Err(
            scanner.error("this binary file has CRLF line ends: it was damaged by a transfer as text")
        );
    }
    scanner.skip_line();
    let storage = Storage::of_one(scanner.rest())
        .ok_or_else(|| scanner.error("the file says that it is binary, but has no byte-order mark"))?;
    scanner.advance(4);
    Ok(Header { version, storage, size: size as usize })
}

fn read_names(scanner: &mut Scanner, contents: &mut Contents) -> Result<()> {
    for _ in 0..scanner.count(4, 3)? {
        let (dim, tag) = (scanner.dimension()?, scanner.tag(4)?);
        let name = text::name(scanner.quoted_line()?, &mut contents.notes);
        contents.mesh.annotations.names.push(PhysicalName { dim, tag, name });
    }
    Ok(())
}

/// Goes from a line of text to the numbers that follow it.
pub fn begin_data(scanner: &mut Scanner, header: Header) {
    scanner.skip_line();
    scanner.set_storage(header.storage);
}

/// A `$NodeData` section, unless it is of no kind that a field has.
fn read_data(scanner: &mut Scanner, header: Header, notes: &mut Vec<String>) -> Result<Option<NodeData>> {
    let strings = (0..scanner.count(4, 1)?).map(|_| scanner.quoted_line()).collect::<Result<Vec<_>>>()?;
    let name = text::name(strings.first().copied().unwrap_or_default(), notes);
    for _ in 0..scanner.count(4, 1)? {
        scanner.real(8)?;
    }
    let integers = (0..scanner.count(4, 1)?).map(|_| scanner.integer(4)).collect::<Result<Vec<_>>>()?;
    let [step, width, count @ (0..), ..] = integers[..] else {
        return Err(scanner.error("$NodeData must give its time step, components and number of nodes"));
    };
    let Some(kind) =
        [Kind::Scalar, Kind::Vector, Kind::Full].into_iter().find(|k| k.width(3) as i64 == width)
    else {
        notes.push(format!(
            "field \"{}\" is skipped: it has {width} components, not 1, 3 or 9",
            printable(&name)
        ));
        skip_to_end(scanner);
        return Ok(None);
    };
    let (count, width) = (count as usize, kind.width(3));
    scanner.room_for(count, 1 + width)?;
    begin_data(scanner, header);
    let (mut ids, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count * width));
    for _ in 0..count {
        ids.push(scanner.id(4)?);
        for _ in 0..width {
            values.push(scanner.real(8)?);
        }
    }
    Ok(Some(NodeData { name, step, kind, ids, values }))
}

/// Puts the values in the order of the nodes. A section that adds no node starts a new field.
fn gather_fields(
    data: Vec<NodeData>,
    nodes: &Positions,
    file_size: usize,
    contents: &mut Contents,
) -> Result<()> {
    let Contents { mesh, fields, notes } = contents;
    let mut latest: HashMap<(String, i64, usize), usize> = HashMap::new();
    let (mut total, mut strays) = (0, 0);
    for NodeData { name, step, kind, ids, values } in data {
        let width = kind.width(3);
        let key = (name, step, width);
        let continues = |field: &Field| {
            ids.iter().filter_map(|&id| nodes.get(id)).any(|node| field.values[node * width].is_nan())
        };
        let index =
            latest.get(&key).copied().filter(|&index| continues(&fields[index])).unwrap_or(fields.len());
        if index == fields.len() {
            total += width * mesh.nodes.len();
            check_fields(index + 1, total, file_size)?;
            let values = vec![f64::NAN; width * mesh.nodes.len()];
            fields.push(Field { name: key.0.clone(), kind, dim: 3, values });
            latest.insert(key, index);
        }
        for (&id, values) in ids.iter().zip(values.chunks_exact(width)) {
            match nodes.get(id) {
                Some(node) => fields[index].values[node * width..][..width].copy_from_slice(values),
                None => strays += 1,
            }
        }
    }
    if strays > 0 {
        notes
            .push(format!("{strays} values of $NodeData are skipped, since their nodes are not in the file"));
    }
    Ok(())
}
