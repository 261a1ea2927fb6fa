//! Each rank reads an even slice of the file, and nothing else.

use super::{FORMAT_VERSION, GROUPS, VTK_TENSOR};
use crate::element::lattice::{self, Convention};
use crate::mesh::annotations::Annotations;
use crate::mesh::check::check_kind;
use crate::mesh::{ElementLabel, Elements, Mesh, NodeLabel, Tensor};
use crate::ranks::agree;
use crate::{Error, Result};
use hdf5::H5Type;
use radapt_partition::{Slices, Team};
use std::ops::Range;
use std::path::Path;

/// No compression that HDF5 offers does better than this, so a larger dataset is a damaged one.
const MOST_COMPRESSION: u64 = 2000;

const ANNOTATIONS: &str = "/radapt/annotations";

/// One rank's slice of a file.
pub struct Stored {
    pub mesh: Mesh,
    pub metric: Option<Vec<Tensor>>,
    pub checkpoint: Option<Vec<u8>>,
}

/// Without `labelled`, the cells come without labels and no other elements do, which is all that a
/// background needs. Collective.
pub fn read(team: &Team, path: &Path, labelled: bool) -> Result<Stored> {
    let stored = agree(team, Reader::open(team, path).and_then(|reader| reader.read(labelled)));
    stored.and_then(|stored| stored.mesh.check(team).map(|()| stored)).map_err(|error| error.in_file(path))
}

struct Reader<'a> {
    team: &'a Team,
    file: hdf5::File,
    /// The file's size, which bounds that of any dataset.
    bytes: u64,
}

impl<'a> Reader<'a> {
    fn open(team: &'a Team, path: &Path) -> Result<Self> {
        let bytes = std::fs::metadata(path).map_err(|cause| Error::unreadable(path, cause))?.len();
        let file = hdf5::File::open(path)
            .map_err(|cause| Error::input(format!("is no whole HDF5 file: {cause}")))?;
        Ok(Self { team, file, bytes })
    }

    fn attribute(&self, name: &str) -> Result<i64> {
        let value = self.file.group("radapt").and_then(|group| group.attr(name)?.read_scalar());
        value.map_err(|_| {
            Error::input(format!("it was not written by radapt: /radapt has no attribute {name}"))
        })
    }

    /// The length of a dataset's first dimension.
    fn len(&self, path: &str) -> Result<usize> {
        let shape = self.file.dataset(path).map_err(|_| Error::at(path, "the dataset is missing"))?.shape();
        match shape.first() {
            Some(&len) if len as u64 / MOST_COMPRESSION <= self.bytes / 8 => Ok(len),
            _ => Err(Error::at(
                path,
                format!("a file of {} bytes cannot hold a dataset of shape {shape:?}", self.bytes),
            )),
        }
    }

    /// This rank's share of so many rows.
    fn slice(&self, rows: usize) -> Range<usize> {
        let range = Slices::even(rows as u64, self.team.size()).range(self.team.rank());
        range.start as usize..range.end as usize
    }

    /// Some rows of a dataset that must have this shape.
    fn values<T: H5Type + Clone>(&self, path: &str, shape: &[usize], rows: Range<usize>) -> Result<Vec<T>> {
        self.len(path)?;
        let read = self.file.dataset(path).and_then(|dataset| match shape {
            _ if dataset.shape() != shape => {
                Err(format!("its shape is {:?}, not {shape:?}", dataset.shape()).into())
            }
            _ if rows.is_empty() => Ok(Vec::new()),
            [_] => Ok(dataset.read_slice_1d(rows)?.into_raw_vec_and_offset().0),
            _ => Ok(dataset.read_slice_2d((rows, ..))?.into_raw_vec_and_offset().0),
        });
        read.map_err(|cause| Error::at(path, cause))
    }

    /// All the bytes of a dataset, on every rank.
    fn whole(&self, path: &str) -> Result<Vec<u8>> {
        self.values(path, &[self.len(path)?], 0..self.len(path)?)
    }

    /// This rank's share of a group's `count` ids, each with its two tags.
    fn labels<L>(&self, group: &str, count: usize, label: impl Fn(u64, &[i32]) -> L) -> Result<Vec<L>> {
        let ids: Vec<u64> = self.values(&format!("/radapt/{group}/ids"), &[count], self.slice(count))?;
        let tags: Vec<i32> = self.values(&format!("/radapt/{group}/tags"), &[count, 2], self.slice(count))?;
        Ok(ids.into_iter().zip(tags.chunks_exact(2)).map(|(id, tags)| label(id, tags)).collect())
    }

    /// The dataset at `path`, if the file has one.
    fn optional<T>(&self, path: &str, read: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.file.link_exists(path).then(|| read(path)).transpose()
    }

    fn read(&self, labelled: bool) -> Result<Stored> {
        let (mut mesh, nodes) = (self.header()?, self.len("/VTKHDF/Points")?);
        mesh.points =
            self.values::<f64>("/VTKHDF/Points", &[nodes, 3], self.slice(nodes))?.as_chunks().0.to_vec();
        let node = |id, tags: &[i32]| NodeLabel {
            id,
            entity_dim: if (0..=3).contains(&tags[0]) { tags[0] } else { -1 },
            entity: tags[1],
        };
        mesh.nodes = self.labels("nodes", nodes, node)?;
        let lowest = if labelled { 0 } else { mesh.dim };
        for dim in lowest..=mesh.dim {
            mesh.elements[dim] = self.elements(&mesh, dim, labelled)?;
        }
        mesh.annotations = annotations(&self.whole(ANNOTATIONS)?)?;
        let metric = self.optional("/VTKHDF/PointData/metric", |path| self.tensors(path, nodes))?;
        let checkpoint = self.optional("/radapt/checkpoint", |path| self.whole(path))?;
        Ok(Stored { mesh, metric, checkpoint })
    }

    /// An empty mesh of the file's dimension and degree.
    fn header(&self) -> Result<Mesh> {
        let version = self.attribute("format_version")?;
        if version != FORMAT_VERSION {
            return Err(Error::input(format!(
                "it has format version {version}; this radapt reads up to {FORMAT_VERSION}"
            )));
        }
        let (dim, degree) = (self.attribute("dimension")? as usize, self.attribute("degree")? as usize);
        check_kind(dim, degree).map(|()| Mesh::empty(dim, degree))
    }

    /// This rank's elements of one dimension. The cells are VTK's, and so are in its order.
    fn elements(&self, mesh: &Mesh, dim: usize, labelled: bool) -> Result<Elements> {
        let (group, width, are_cells) = (GROUPS[dim], mesh.width(dim), dim == mesh.dim);
        let count = self.len(&format!("/radapt/{group}/ids"))?;
        let path =
            if are_cells { "/VTKHDF/Connectivity".into() } else { format!("/radapt/{group}/connectivity") };
        let Range { start, end } = self.slice(count);
        // Read as signed, so that a negative index is out of range and not clipped to zero.
        let signed: Vec<i64> = self.values(&path, &[count * width], start * width..end * width)?;
        let mut connectivity: Vec<u64> = signed.into_iter().map(|node| node as u64).collect();
        if are_cells {
            lattice::reorder(&mut connectivity, &lattice::permutation(Convention::Vtk, dim, mesh.degree));
        }
        let label = |id, tags: &[i32]| ElementLabel { id, entity: tags[0], physical: tags[1] };
        let labels = if labelled { self.labels(group, count, label)? } else { Vec::new() };
        Ok(Elements { connectivity, labels })
    }

    fn tensors(&self, path: &str, nodes: usize) -> Result<Vec<Tensor>> {
        let tensor = |entries: &[f64]| {
            let mut tensor = [0.0; 6];
            VTK_TENSOR.iter().zip(entries).for_each(|(&k, &entry)| tensor[k] = entry);
            tensor
        };
        Ok(self.values::<f64>(path, &[nodes, 6], self.slice(nodes))?.chunks_exact(6).map(tensor).collect())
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
