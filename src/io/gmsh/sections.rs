//! Writes what is alike in the sections of both versions of MSH.

use crate::printer::Printer;
use crate::scanner::Storage;
use radapt_base::{Error, Result};
use radapt_mesh::Mesh;
use radapt_mesh::annotations::PeriodicLink;

/// Refuses an id that is too large for MSH 2.2, or for a binary field.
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
