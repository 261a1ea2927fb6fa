//! A new HDF5 file that all ranks write together. Every method is collective.

use super::checksum;
use super::layout::Runs;
use crate::replace::Pending;
use bytemuck::Pod;
use hdf5::{Dataset, Dataspace, H5Type};
use hdf5_sys::{h5d, h5p, h5s};
use mpi::raw::AsRaw;
use radapt_base::ranks::{abort, agree, agree_or_abort, on_root};
use radapt_base::{Error, Result};
use radapt_partition::Team;
use rustix::io::Errno;
use std::cell::RefCell;
use std::hash::Hasher;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

/// The bytes that are read back at a time.
const PIECE: usize = 1 << 22;

/// Until `commit`, the file has a temporary name.
pub struct Writer<'a> {
    team: &'a Team,
    name: &'a Path,
    temporary: PathBuf,
    file: hdf5::File,
    /// Keeps the name valid under which MPI has the file open.
    _folder: Option<std::fs::File>,
    /// On the root only.
    pending: Option<Pending>,
    written: RefCell<Vec<Piece>>,
}

/// Some bytes that this rank has written.
struct Piece {
    offset: u64,
    len: usize,
    hash: u64,
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = std::hash::DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

impl<'a> Writer<'a> {
    /// Creates the file under a temporary name. `bytes` is about what this rank will write.
    pub fn create(team: &'a Team, name: &'a Path, bytes: usize) -> Result<Self> {
        let total = team.sum(bytes as u64);
        let pending = on_root(team, || {
            let pending = Pending::new(name)?;
            check_room(pending.path(), total + (1 << 16)).map_err(|cause| Error::output(name, cause))?;
            Ok(pending)
        })?;
        let temporary = team
            .broadcast(0, pending.iter().flat_map(|p| p.path().as_os_str().as_bytes()).copied().collect());
        let temporary = PathBuf::from(std::ffi::OsStr::from_bytes(&temporary));
        let (_folder, alias) = alias(&temporary).unzip();
        let file = hdf5::File::with_options()
            .with_fapl(|p| {
                p.mpio(team.communicator().as_raw(), None)
                    .all_coll_metadata_ops(true)
                    .coll_metadata_write(true)
                    // From 1.8 on the metadata has checksums, so that damage is an error and no crash.
                    .libver_v18()
            })
            .create(alias.as_ref().unwrap_or(&temporary));
        let file = agree_or_abort(team, file.map_err(|cause| Error::output(name, cause)))?;
        Ok(Self { team, name, temporary, file, _folder, pending, written: RefCell::default() })
    }

    /// A failure on several ranks ends the job: they would hang in closing the file, now or when MPI ends.
    fn agree<T>(&self, result: hdf5::Result<T>) -> Result<T> {
        let result = result.inspect_err(|_| _ = std::fs::remove_file(&self.temporary));
        let agreed = agree_or_abort(self.team, result.map_err(|cause| Error::output(self.name, cause)));
        match &agreed {
            Err(error) if self.team.size() > 1 && self.team.is_root() => abort(self.team, error),
            Err(_) => _ = self.team.meet(None),
            Ok(_) => {}
        }
        agreed
    }

    pub fn group(&self, path: &str) -> Result<()> {
        self.agree(self.file.create_group(path).map(drop))
    }

    /// An attribute with the same values on every rank; a scalar if there is one.
    pub fn attribute<T: H5Type>(&self, group: &str, name: &str, values: &[T]) -> Result<()> {
        let shape = if values.len() == 1 { vec![] } else { vec![values.len()] };
        self.agree(
            self.file
                .group(group)
                .and_then(|g| g.new_attr::<T>().shape(shape).create(name)?.write_raw(values)),
        )
    }

    /// A dataset of the ranks' rows in rank order, with its checksum; one-dimensional if there is one column.
    pub fn rows<T: H5Type + Pod>(&self, path: &str, values: &[T], columns: usize) -> Result<()> {
        self.runs(path, values, columns, &Runs::of(self.team, &[values.len() / columns]))
    }

    /// The same, where this rank's rows go to several places.
    pub fn runs<T: H5Type + Pod>(
        &self,
        path: &str,
        mut values: &[T],
        columns: usize,
        runs: &Runs,
    ) -> Result<()> {
        let shape = &[runs.total, columns][..columns.min(2)];
        let dataset = self.agree(self.file.new_dataset::<T>().shape(shape).create(path))?;
        let mut sums = Vec::new();
        for rows in runs.own.iter().filter(|_| runs.total > 0) {
            let ((own, rest), first) = (values.split_at(rows.len() * columns), rows.start as u64);
            values = rest;
            sums.extend(self.team.each(checksum::of_slice(own)));
            self.agree(write_rows(&dataset, first, own, columns))?;
            let start =
                self.agree(dataset.offset().ok_or_else(|| format!("{path} has no storage").into()))?;
            let offsets = (start + first * (columns * size_of::<T>()) as u64..).step_by(PIECE);
            let pieces = bytemuck::cast_slice(own).chunks(PIECE).zip(offsets);
            let piece = |(bytes, offset): (&[u8], u64)| Piece { offset, len: bytes.len(), hash: hash(bytes) };
            self.written.borrow_mut().extend(pieces.map(piece));
        }
        let slot = dataset.new_attr::<u32>().create(checksum::ATTRIBUTE);
        self.agree(slot.and_then(|slot| slot.write_scalar(&checksum::of_whole(sums))))
    }

    /// A one-dimensional dataset of the root's values.
    pub fn root_values<T: H5Type + Pod>(&self, path: &str, values: &[T]) -> Result<()> {
        self.rows(path, if self.team.is_root() { values } else { &[] }, 1)
    }

    /// Closes the file, checks it, and gives it its name.
    pub fn commit(self) -> Result<()> {
        self.agree(self.file.flush())?;
        let Self { team, name, temporary, file, _folder, pending, written } = self;
        agree_or_abort(team, file.close().map_err(|cause| Error::output(name, cause)))?;
        agree(
            team,
            read_back(&temporary, &written.into_inner()).map_err(|cause| Error::output(name, cause)),
        )?;
        on_root(team, || pending.map_or(Ok(()), Pending::commit)).map(drop)
    }
}

/// ROMIO takes what stands before a colon for the name of a file system. Open MPI keeps names in buffers of 256 bytes.
/// So a path with a colon, a long one, or one that HDF5 cannot spell, is replaced by a path through a descriptor of
/// its folder, where the system has those.
fn alias(path: &Path) -> Option<(std::fs::File, PathBuf)> {
    if path.to_str().is_some_and(|text| !text.contains(':') && text.len() < 128) {
        return None;
    }
    let folder = std::fs::File::open(path.parent()?).ok()?;
    let alias = Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(path.file_name()?);
    alias.parent()?.is_dir().then_some((folder, alias))
}

/// Open MPI can report success for a collective write that failed, so the rows are read again.
fn read_back(path: &Path, pieces: &[Piece]) -> std::io::Result<()> {
    let (file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    for piece in pieces {
        bytes.resize(piece.len, 0);
        if file.read_exact_at(&mut bytes, piece.offset).is_err() || hash(&bytes) != piece.hash {
            return Err(std::io::Error::other("part of it was lost in writing; is the disk full?"));
        }
    }
    Ok(())
}

/// Finds a full disk or quota before HDF5 does, since it recovers poorly from a failed parallel write.
fn check_room(path: &Path, bytes: u64) -> std::io::Result<()> {
    let file = std::fs::OpenOptions::new().write(true).open(path)?;
    match rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, bytes) {
        Err(full @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) => Err(full.into()),
        _ => file.set_len(0),
    }
}

/// The crate's own writes are never collective.
fn write_rows<T: H5Type>(dataset: &Dataset, first: u64, values: &[T], columns: usize) -> hdf5::Result<()> {
    let (in_file, in_memory) = (dataset.space()?, Dataspace::try_new(values.len().max(1))?);
    let (kind, start, count) =
        (hdf5::Datatype::from_type::<T>()?, [first, 0], [(values.len() / columns) as u64, columns as u64]);
    let null = std::ptr::null();
    // SAFETY: the handles are live, `start` and `count` cover the dataset's one or two dimensions,
    // and the selection in memory is `values`, or nothing. `sync` holds the crate's lock on HDF5.
    let status = hdf5::sync::sync(|| unsafe {
        let selected = match values.is_empty() {
            true => h5s::H5Sselect_none(in_file.id()) | h5s::H5Sselect_none(in_memory.id()),
            false => h5s::H5Sselect_hyperslab(
                in_file.id(),
                h5s::H5S_SELECT_SET,
                start.as_ptr(),
                null,
                count.as_ptr(),
                null,
            ),
        };
        let transfer = h5p::H5Pcreate(*hdf5::globals::H5P_DATASET_XFER);
        let collective = h5p::H5Pset_dxpl_mpio(transfer, h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE);
        let written = h5d::H5Dwrite(
            dataset.id(),
            kind.id(),
            in_memory.id(),
            in_file.id(),
            transfer,
            values.as_ptr().cast(),
        );
        selected | collective | written | h5p::H5Pclose(transfer)
    });
    if status < 0 { Err(format!("the collective write of {} failed", dataset.name()).into()) } else { Ok(()) }
}
