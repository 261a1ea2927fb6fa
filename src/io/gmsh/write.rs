//! Writes the sections of an MSH file that are alike in both versions.

use super::{write_v2, write_v4};
use crate::io::contents::{Extras, GmshFlavour, GmshVersion};
use crate::io::field::full;
use crate::io::losses::{self, Detail};
use crate::io::printer::{Printer, quoted};
use crate::io::scanner::Storage;
use crate::mesh::Mesh;
use crate::mesh::annotations::PeriodicLink;
use crate::{Error, Result};

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Vec<String>) -> Result<Vec<u8>> {
    let GmshFlavour { version, binary } = extras.gmsh;
    let mut printer = Printer::new(if binary { Storage::LittleEndian } else { Storage::Text });
    let out = &mut printer;
    section(out, "MeshFormat", |out| {
        out.line(format!(
            "{} {} 8",
            if version == GmshVersion::V2 { "2.2" } else { "4.1" },
            u8::from(binary)
        ));
        if binary {
            out.tag(4, 1);
        }
    });
    let names = &mesh.annotations.names;
    if !names.is_empty() {
        text_section(out, "PhysicalNames", |out| {
            out.line(names.len().to_string());
            names.iter().for_each(|n| out.line(format!("{} {} {}", n.dim, n.tag, quoted(&n.name))));
        });
    }
    if version == GmshVersion::V2 || (binary && extras.metric.is_some()) {
        fit_32_bits(mesh.nodes.iter().map(|node| node.id))?;
    }
    match version {
        GmshVersion::V2 => write_v2::write(out, mesh, notes)?,
        GmshVersion::V4 => write_v4::write(out, mesh, notes),
    }
    if let Some(metric) = extras.metric {
        section(out, "NodeData", |out| {
            // One name; one time; the time step, the components and the count.
            out.line(format!("1\n\"metric\"\n1\n0\n3\n0\n9\n{}", metric.len()));
            for (node, tensor) in mesh.nodes.iter().zip(metric) {
                out.unsigned(4, node.id);
                out.reals(&full(tensor));
                out.end_row();
            }
        });
    }
    notes.extend(losses::note("MSH", mesh, &[Detail::NodeReferences, Detail::Marks]));
    Ok(printer.bytes)
}

/// Refuses an id that is too large for MSH 2.2, or for binary `$NodeData`.
pub fn fit_32_bits(mut ids: impl Iterator<Item = u64>) -> Result<()> {
    match ids.find(|&id| i32::try_from(id).is_err()) {
        Some(id) => Err(Error::input(format!("the number {id} needs 64 bits; use MSH 4.1 as text"))),
        None => Ok(()),
    }
}

/// Writes `body` between `$name` and `$Endname`.
pub fn section(out: &mut Printer, name: &str, body: impl FnOnce(&mut Printer)) {
    out.line(format!("${name}"));
    body(out);
    if out.storage != Storage::Text {
        out.line("");
    }
    out.line(format!("$End{name}"));
}

/// A section that is text in a binary file too.
pub fn text_section(out: &mut Printer, name: &str, body: impl FnOnce(&mut Printer)) {
    let storage = std::mem::replace(&mut out.storage, Storage::Text);
    section(out, name, body);
    out.storage = storage;
}

/// The ids of an element's nodes, which end its row.
pub fn element_nodes(out: &mut Printer, size: usize, mesh: &Mesh, nodes: &[u64]) {
    nodes.iter().for_each(|&node| out.unsigned(size, mesh.nodes[node as usize].id));
    out.end_row();
}

/// The body of `$Periodic`, in which the versions differ by how they write a `map`.
pub fn links(out: &mut Printer, links: &[PeriodicLink], map: impl Fn(&mut Printer, &[f64])) {
    out.count(8, links.len());
    out.end_row();
    for link in links {
        [link.dim as i32, link.entity, link.source_entity].into_iter().for_each(|tag| out.tag(4, tag));
        out.end_row();
        map(out, &link.affine);
        out.count(8, link.pairs.len());
        out.end_row();
        for pair in &link.pairs {
            pair.iter().for_each(|&id| out.unsigned(8, id));
            out.end_row();
        }
    }
}
