//! Each rank reads an even slice of the file, and nothing else.

use super::datasets::Datasets;
use super::{FORMAT_VERSION, GROUPS, VTK_TENSOR, fields};
use crate::element::old::lattice::{self, Convention};
use crate::field::Field;
use crate::io::arrays;
use crate::mesh::annotations::Annotations;
use crate::mesh::check::check_kind;
use crate::mesh::{ElementLabel, Elements, Mesh, NodeLabel, Tensor};
use crate::ranks::agree;
use crate::{Error, Result};
use radapt_partition::Team;
use std::ops::Range;
use std::path::Path;

const ANNOTATIONS: &str = "/radapt/annotations";
const METRIC: &str = "/VTKHDF/PointData/metric";

/// The parts of a file that are needed.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Mesh,
    /// The metric, or else the fields that may stand for one. Unless `labelled`, the cells of a file with a
    /// metric come without labels and no other elements do, which is all that a background needs.
    Metric {
        labelled: bool,
    },
    Everything,
}

/// One rank's slice of a file.
pub struct Stored {
    pub mesh: Mesh,
    pub metric: Option<Vec<Tensor>>,
    pub quality: Option<Vec<f64>>,
    pub fields: Vec<Field>,
    pub checkpoint: Option<Vec<u8>>,
}

/// The mesh with its metric and its checkpoint. For `labelled`, see [`Wanted::Metric`]. Collective.
pub fn read(team: &Team, path: &Path, labelled: bool) -> Result<Stored> {
    read_parts(team, path, Wanted::Metric { labelled })
}

/// Collective.
pub fn read_parts(team: &Team, path: &Path, wanted: Wanted) -> Result<Stored> {
    let checked = || {
        let reader = Reader { file: agree(team, Datasets::open(team, path))? };
        let stored = agree(team, reader.read(wanted))?;
        stored.mesh.check(team)?;
        reader.file.verify().map(|()| stored)
    };
    checked().map_err(|error| error.in_file(path))
}

struct Reader<'a> {
    file: Datasets<'a>,
}

impl Reader<'_> {
    /// This rank's share of a group's `count` ids, each with its two tags.
    fn labels<L>(&self, group: &str, count: usize, label: impl Fn(u64, &[i32]) -> L) -> Result<Vec<L>> {
        let ids: Vec<u64> = self.file.rows(&format!("/radapt/{group}/ids"), count, 1)?;
        let tags: Vec<i32> = self.file.rows(&format!("/radapt/{group}/tags"), count, 2)?;
        Ok(ids.into_iter().zip(tags.chunks_exact(2)).map(|(id, tags)| label(id, tags)).collect())
    }

    /// The number of elements of one dimension.
    fn count(&self, dim: usize) -> Result<usize> {
        self.file.len(&format!("/radapt/{}/ids", GROUPS[dim]))
    }

    fn read(&self, wanted: Wanted) -> Result<Stored> {
        let file = &self.file;
        let (mut mesh, nodes) = (self.header()?, file.len("/VTKHDF/Points")?);
        mesh.points = file.rows::<f64>("/VTKHDF/Points", nodes, 3)?.as_chunks().0.to_vec();
        let node = |id, tags: &[i32]| NodeLabel {
            id,
            entity_dim: if (0..=3).contains(&tags[0]) { tags[0] } else { -1 },
            entity: tags[1],
        };
        mesh.nodes = self.labels("nodes", nodes, node)?;
        let metric =
            if wanted == Wanted::Mesh { None } else { file.optional(METRIC, |_| self.tensors(nodes))? };
        let labelled = metric.is_none() || wanted != Wanted::Metric { labelled: false };
        let lowest = if labelled { 0 } else { mesh.dim };
        for dim in lowest..=mesh.dim {
            mesh.elements[dim] = self.elements(&mesh, dim, labelled)?;
        }
        mesh.annotations = annotations(&file.whole(ANNOTATIONS)?)?;
        let (mut fields, mut quality) = (None, None);
        if wanted == Wanted::Everything || (wanted != Wanted::Mesh && metric.is_none()) {
            fields = file.optional(fields::LIST, |_| self.fields(mesh.dim, nodes))?;
            quality =
                file.optional("/VTKHDF/CellData/quality", |path| file.rows(path, self.count(mesh.dim)?, 1))?;
        }
        let checkpoint = file.optional("/radapt/checkpoint", |path| file.whole(path))?;
        // Damage to any part of a checkpoint, or of a file that is carried along, is reason to distrust it.
        if wanted == Wanted::Everything || checkpoint.is_some() {
            let labels = GROUPS.iter().chain(&["nodes"]).map(|group| format!("/radapt/{group}"));
            file.read_others(&labels.chain(["/VTKHDF".into()]).collect::<Vec<_>>())?;
        }
        Ok(Stored { mesh, metric, quality, fields: fields.unwrap_or_default(), checkpoint })
    }

    fn fields(&self, mesh_dim: usize, nodes: usize) -> Result<Vec<Field>> {
        let read = |fields::Entry { path, field }| {
            let rows = field.site.element_dim().map_or(Ok(nodes), |dim| self.count(dim))?;
            Ok(arrays::to_field(&field, &self.file.rows(&path, rows, arrays::columns(&field))?))
        };
        fields::parse(&self.file.whole(fields::LIST)?, mesh_dim)?.into_iter().map(read).collect()
    }

    /// An empty mesh of the file's dimension and degree.
    fn header(&self) -> Result<Mesh> {
        let version = self.file.attribute("format_version")?;
        if version != FORMAT_VERSION {
            return Err(Error::input(format!(
                "it has format version {version}; this radapt reads up to {FORMAT_VERSION}"
            )));
        }
        let (dim, degree) =
            (self.file.attribute("dimension")? as usize, self.file.attribute("degree")? as usize);
        check_kind(dim, degree).map(|()| Mesh::empty(dim, degree))
    }

    /// This rank's elements of one dimension. The cells are VTK's, and so are in its order.
    fn elements(&self, mesh: &Mesh, dim: usize, labelled: bool) -> Result<Elements> {
        let (group, width, are_cells) = (GROUPS[dim], mesh.width(dim), dim == mesh.dim);
        let count = self.count(dim)?;
        let path =
            if are_cells { "/VTKHDF/Connectivity".into() } else { format!("/radapt/{group}/connectivity") };
        let Range { start, end } = self.file.slice(count);
        // Read as signed, so that a negative index is out of range and not clipped to zero.
        let signed: Vec<i64> = self.file.values(&path, &[count * width], start * width..end * width)?;
        let mut connectivity: Vec<u64> = signed.into_iter().map(|node| node as u64).collect();
        if are_cells {
            lattice::reorder(&mut connectivity, &lattice::permutation(Convention::Vtk, dim, mesh.degree));
        }
        let label = |id, tags: &[i32]| ElementLabel { id, entity: tags[0], physical: tags[1] };
        let labels = if labelled { self.labels(group, count, label)? } else { Vec::new() };
        Ok(Elements { shapes: vec![crate::Shape::simplex(dim); labels.len()], connectivity, labels })
    }

    fn tensors(&self, nodes: usize) -> Result<Vec<Tensor>> {
        let tensor = |entries: &[f64]| {
            let mut tensor = [0.0; 6];
            VTK_TENSOR.iter().zip(entries).for_each(|(&k, &entry)| tensor[k] = entry);
            tensor
        };
        Ok(self.file.rows::<f64>(METRIC, nodes, 6)?.chunks_exact(6).map(tensor).collect())
    }
}

/// Refuses what the writer of MSH would turn into a file that nothing reads.
fn annotations(json: &[u8]) -> Result<Annotations> {
    let found: Annotations = serde_json::from_slice(json).map_err(|cause| Error::at(ANNOTATIONS, cause))?;
    let Annotations { names, entities, periodic, .. } = &found;
    let dims = entities.iter().map(|entity| entity.dim).chain(names.iter().map(|name| name.dim));
    if dims.chain(periodic.iter().map(|link| link.dim)).any(|dim| dim > 3) {
        Err(Error::at(ANNOTATIONS, "an entity or a group has a dimension above 3"))
    } else if periodic.iter().any(|link| ![0, 16].contains(&link.affine.len())) {
        Err(Error::at(ANNOTATIONS, "a periodic map must be 16 finite numbers"))
    } else {
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::annotations;

    #[test]
    fn a_damaged_periodic_link_is_refused() {
        let link = |fields: &str| annotations(format!(r#"{{"periodic": [{{{fields}}}]}}"#).as_bytes());
        assert_eq!(link(r#""dim": 2"#).unwrap().periodic[0].dim, 2);
        assert!(link(r#""dim": 4"#).unwrap_err().to_string().contains("dimension above 3"));
        assert!(link(r#""affine": [1, 0]"#).unwrap_err().to_string().contains("16 finite numbers"));
    }
}
