//! The list of a file's fields, which says what VTK's arrays do not: names, times, kinds and sites.

use super::layout::Version;
use crate::limits::{MAX_COMPONENTS, MAX_FIELDS};
use radapt_base::{Error, Result};
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::Mesh;
use serde::{Deserialize, Serialize};

pub const LIST: &str = "/radapt/fields";

/// A field without its values, and the dataset that has them.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub path: String,
    #[serde(flatten)]
    pub field: Field,
}

impl Entry {
    pub fn new(field: &Field, array: &str, mesh_dim: usize, version: Version) -> Self {
        let path = match field.site.element_dim() {
            None => format!("/VTKHDF/PointData/{array}"),
            Some(dim) if dim == mesh_dim => format!("/VTKHDF/CellData/{array}"),
            Some(dim) => format!("/radapt/{}/data/{array}", version.group(dim)),
        };
        Self { path, field: field.with_values(Vec::new()) }
    }
}

/// Refuses what no field on this slice of a mesh can be.
pub fn parse(json: &[u8], mesh: &Mesh) -> Result<Vec<Entry>> {
    let entries: Vec<Entry> = serde_json::from_slice(json).map_err(|cause| Error::at(LIST, cause))?;
    let is_sound = |Entry { field, .. }: &Entry| {
        (2..=3).contains(&field.dim)
            && field.site.element_dim().is_none_or(|dim| dim <= mesh.dim)
            && has_room(field.site, mesh)
            && !matches!(field.kind, Kind::List(count) if !(1..=MAX_COMPONENTS).contains(&count))
    };
    match entries.iter().position(|entry| !is_sound(entry)) {
        Some(k) => {
            Err(Error::at(LIST, format!("field {} has an impossible site or number of components", k + 1)))
        }
        None if entries.len() > MAX_FIELDS => {
            Err(Error::at(LIST, format!("there are more fields than the limit of {MAX_FIELDS}")))
        }
        None => Ok(entries),
    }
}

/// Whether the rows of a site in one of the mesh's dimensions hold each of its elements' nodes.
fn has_room(site: Site, mesh: &Mesh) -> bool {
    let Site::ElementNodes { dim, degree, widest } = site else { return true };
    let widest = widest.unwrap_or(Shape::simplex(dim));
    (1..=MAX_DEGREE).contains(&degree)
        && widest.dimension() == dim
        && mesh.elements[dim].shapes.iter().all(|&shape| shape <= widest)
}
