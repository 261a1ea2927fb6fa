//! Reads the sections of an MSH file, and those that are alike in all versions.

use super::numbering::{self, ElementPositions, Positions};
use super::read_data::{Data, Rows};
use super::rows::Header;
use super::{groups, read_v2, read_v4};
use crate::contents::{Contents, MshVersion};
use crate::incomplete::Completion;
use crate::scanner::{Scanner, Storage, parse_real};
use crate::text::{self, excerpt};
use radapt_base::{Error, Result};
use radapt_mesh::annotations::PhysicalName;
use std::collections::HashMap;

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let scanner = &mut Scanner::new(&bytes);
    let mut contents = Contents::new();
    let mut header = None;
    let mut parents = read_v4::Parents::new();
    let mut data = Data::default();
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
            (b"nodedata", Some(header)) => data.read(scanner, Rows::Nodes, header, &mut contents.notes)?,
            (b"elementdata", Some(header)) => {
                data.read(scanner, Rows::Elements, header, &mut contents.notes)?
            }
            (b"elementnodedata", Some(header)) => {
                data.read(scanner, Rows::ElementNodes, header, &mut contents.notes)?
            }
            (b"interpolationscheme", _) => {
                data.read_scheme(scanner.clone());
                skip_to_end(scanner);
            }
            (name, Some(header)) => {
                let known = match header.version {
                    MshVersion::V22 => read_v2::section(name, scanner, header, &mut contents)?,
                    _ => read_v4::section(name, scanner, header, &mut contents, &mut parents)?,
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
    assemble(contents, header.version, data, bytes.len())
}

/// Joins what the sections gave, which may have come in any order, into a checked mesh with its fields.
fn assemble(mut contents: Contents, version: MshVersion, data: Data, file_size: usize) -> Result<Contents> {
    contents.msh_version = Some(version);
    let mut repeats = Vec::new();
    if version == MshVersion::V22 {
        repeats = groups::merge_repeats(&mut contents);
    } else {
        read_v4::label_groups(&mut contents.mesh);
    }
    let nodes = Positions::of_nodes(&contents.mesh)?;
    let elements = data.has_element_rows().then(|| ElementPositions::new(&contents.mesh, &repeats));
    numbering::resolve(&mut contents, &nodes)?;
    let completion = Completion::of(&mut contents.mesh, &mut contents.notes)?;
    let mut contents = contents.checked()?;
    data.gather(&nodes, &elements.unwrap_or_default(), completion.is_needed, file_size, &mut contents)?;
    completion.interpolate(&contents.mesh, &mut contents.fields);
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
        Some(2.0..3.0) => MshVersion::V22,
        Some(4.0) => MshVersion::V40,
        Some(4.1) => MshVersion::V41,
        Some(other) => return Err(old_version(scanner, &format!("{other:?}"))),
        None => return Err(scanner.expected("a version", word)),
    };
    let (binary, size) = (scanner.integer(4)? != 0, scanner.integer(4)?);
    if !binary {
        return Ok(Header { version, storage: Storage::Text, size: 8 });
    }
    if version == MshVersion::V40 {
        return Err(old_version(scanner, "4.0 in binary"));
    }
    if size != 8 && (size, version) != (4, MshVersion::V41) {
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
