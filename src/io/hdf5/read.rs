//! Each rank reads an even slice of the file, and nothing else.

use super::{FORMAT_VERSION, GROUPS, VTK_TENSOR};
use crate::mesh::check::check_kind;
use crate::mesh::{ElementLabel, Mesh, NodeLabel, Tensor};
use crate::ranks::agree;
use crate::simplex::lattice::{self, Convention};
use crate::{Error, Result};
use hdf5::H5Type;
use radapt_partition::{Slices, Team};
use std::ops::Range;
use std::path::Path;

/// No compression that HDF5 offers does better than this, so a larger dataset is a damaged one.
const MOST_COMPRESSION: u64 = 2000;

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

    fn whole(&self, path: &str) -> Result<Vec<u8>> {
        self.values(path, &[self.len(path)?], 0..self.len(path)?)
    }

    fn labels<L>(&self, group: &str, count: usize, label: impl Fn(u64, &[i32]) -> L) -> Result<Vec<L>> {
        let ids: Vec<u64> = self.values(&format!("/radapt/{group}/ids"), &[count], self.slice(count))?;
        let tags: Vec<i32> = self.values(&format!("/radapt/{group}/tags"), &[count, 2], self.slice(count))?;
        Ok(ids.into_iter().zip(tags.chunks_exact(2)).map(|(id, tags)| label(id, tags)).collect())
    }

    fn read(&self, labelled: bool) -> Result<Stored> {
        let version = self.attribute("format_version")?;
        if version != FORMAT_VERSION {
            return Err(Error::input(format!(
                "it has format version {version}; this radapt reads up to {FORMAT_VERSION}"
            )));
        }
        let (dim, degree) = (self.attribute("dimension")? as usize, self.attribute("degree")? as usize);
        check_kind(dim, degree)?;
        let (mut mesh, nodes) = (Mesh::empty(dim, degree), self.len("/VTKHDF/Points")?);
        mesh.points =
            self.values::<f64>("/VTKHDF/Points", &[nodes, 3], self.slice(nodes))?.as_chunks().0.to_vec();
        let node = |id, tags: &[i32]| NodeLabel {
            id,
            entity_dim: if tags[0] > 3 { -1 } else { tags[0].max(-1) },
            entity: tags[1],
        };
        mesh.nodes = self.labels("nodes", nodes, node)?;
        for k in (0..=dim).filter(|&k| labelled || k == dim) {
            let (count, width) = (self.len(&format!("/radapt/{}/ids", GROUPS[k]))?, mesh.width(k));
            let path = if k == dim {
                "/VTKHDF/Connectivity".into()
            } else {
                format!("/radapt/{}/connectivity", GROUPS[k])
            };
            let Range { start, end } = self.slice(count);
            // Read as signed, so that a negative index is out of range and not clipped to zero.
            let connectivity: Vec<i64> = self.values(&path, &[count * width], start * width..end * width)?;
            mesh.elements[k].connectivity = connectivity.into_iter().map(|node| node as u64).collect();
            if labelled {
                let label = |id, tags: &[i32]| ElementLabel { id, entity: tags[0], physical: tags[1] };
                mesh.elements[k].labels = self.labels(GROUPS[k], count, label)?;
            }
        }
        let order = lattice::permutation(Convention::Vtk, dim, degree);
        lattice::reorder(&mut mesh.elements[dim].connectivity, &order);
        mesh.annotations = serde_json::from_slice(&self.whole("/radapt/annotations")?)
            .map_err(|cause| Error::at("/radapt/annotations", cause))?;
        if mesh
            .annotations
            .entities
            .iter()
            .map(|e| e.dim)
            .chain(mesh.annotations.names.iter().map(|n| n.dim))
            .any(|dim| dim > 3)
        {
            return Err(Error::at("/radapt/annotations", "an entity or a group has a dimension above 3"));
        }

        const METRIC: &str = "/VTKHDF/PointData/metric";
        let entries =
            self.file.link_exists(METRIC).then(|| self.values::<f64>(METRIC, &[nodes, 6], self.slice(nodes)));
        let tensor = |entries: &[f64]| {
            let mut tensor = [0.0; 6];
            VTK_TENSOR.iter().zip(entries).for_each(|(&k, &entry)| tensor[k] = entry);
            tensor
        };
        let metric = entries.transpose()?.map(|entries| entries.chunks_exact(6).map(tensor).collect());
        let checkpoint = self
            .file
            .link_exists("/radapt/checkpoint")
            .then(|| self.whole("/radapt/checkpoint"))
            .transpose()?;
        Ok(Stored { mesh, metric, checkpoint })
    }
}
