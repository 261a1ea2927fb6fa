//! Writes an MSH file of either version.

use super::sections::{fit_32_bits, section, text_section};
use super::{write_data, write_v2, write_v4};
use crate::contents::{Extras, GmshFlavour, GmshVersion, MshVersion};
use crate::losses::{self, Detail};
use crate::printer::{Printer, changed_names, quoted};
use crate::scanner::Storage;
use radapt_base::Notes;
use radapt_base::Result;
use radapt_mesh::Mesh;
use std::collections::BTreeSet;

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Result<Vec<u8>> {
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
    if version == GmshVersion::V2 {
        fit_32_bits(mesh.nodes.iter().map(|node| node.id))?;
    }
    match version {
        GmshVersion::V2 => write_v2::write(out, mesh, notes)?,
        GmshVersion::V4 => write_v4::write(out, mesh, notes),
    }
    let metric = extras.metric_field();
    write_data::write(out, mesh, &metric.iter().chain(extras.beside_metric()).collect::<Vec<_>>())?;
    notes.extend(losses::note("MSH", mesh, &[Detail::NodeReferences, Detail::Marks]));
    notes.extend(renumbered_groups(mesh));
    let of_fields = extras.fields.iter().map(|field| &field.name);
    notes.extend(changed_names(names.iter().map(|group| &group.name).chain(of_fields)));
    match (extras.given_version, version) {
        (Some(MshVersion::V22), GmshVersion::V4) => {
            notes.push("it is MSH 4.1, but the input was 2.2; --msh-version 2.2 keeps that version");
        }
        (Some(MshVersion::V40), GmshVersion::V4) => {
            notes.push("it is MSH 4.1, but the input was 4.0; --msh-version offers 4.1 and 2.2");
        }
        _ => {}
    }
    Ok(printer.bytes)
}

/// Says which groups the elements are in whose tags, as Medit's references may be, are no group's number.
fn renumbered_groups(mesh: &Mesh) -> Option<String> {
    const SHOWN: usize = 8;
    let labels = mesh.elements.iter().flat_map(|elements| &elements.labels);
    let mut pairs = BTreeSet::new();
    labels.filter(|l| l.entity <= 0 && l.physical > 0).for_each(|l| _ = pairs.insert((l.entity, l.physical)));
    let shown: Vec<String> =
        pairs.iter().take(SHOWN).map(|(tag, group)| format!("tag {tag} is in group {group}")).collect();
    let more = if pairs.len() > SHOWN { ", and so on" } else { "" };
    (!pairs.is_empty()).then(|| format!("a physical group's number is positive: {}{more}", shown.join(", ")))
}
