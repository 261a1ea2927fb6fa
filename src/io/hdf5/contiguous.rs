//! Reading the rows of a dataset that lies in the file as it will in memory. The library reads on one thread,
//! and most of that time goes to the first touch of each page.

use super::checksum::{self, Partial};
use bytemuck::Pod;
use hdf5::{Dataset, Datatype, H5Type};
use rayon::prelude::*;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// The bytes of one read: a stripe of most parallel file systems, and still in the cache for its checksum.
const PIECE: usize = 1 << 20;

/// What a dataset may hold.
pub trait Number: H5Type + Pod + Send {}

impl<T: H5Type + Pod + Send> Number for T {}

/// The bytes of some rows in a file of `size` bytes. `None` if the library must find or convert them, or refuse them.
pub fn place<T: Number>(dataset: &Dataset, rows: &Range<usize>, size: u64) -> Option<Range<u64>> {
    let (start, shape) = (dataset.offset()?, dataset.shape());
    let row =
        shape[1..].iter().try_fold(size_of::<T>() as u64, |bytes, &len| bytes.checked_mul(len as u64))?;
    let all = row.checked_mul(shape[0] as u64)?;
    let is_plain = dataset.dtype().ok()? == Datatype::from_type::<T>().ok()? && dataset.storage_size() == all;
    (is_plain && shape.len() <= 2 && rows.end <= shape[0] && start.checked_add(all)? <= size)
        .then(|| start + rows.start as u64 * row..start + rows.end as u64 * row)
}

/// The checksum of the values at a place, and the values.
pub fn read<T: Number>(file: &File, place: Range<u64>) -> std::io::Result<(Partial, Vec<T>)> {
    let bytes = place.end - place.start;
    let mut values = bytemuck::zeroed_vec::<T>(bytes as usize / size_of::<T>());
    let pieces = bytemuck::cast_slice_mut::<T, u8>(&mut values).par_chunks_mut(PIECE).enumerate();
    let read = |(number, piece): (usize, &mut [u8])| {
        file.read_exact_at(piece, place.start + (number * PIECE) as u64).map(|()| checksum::of_slice(piece))
    };
    let sums: Vec<Partial> = pieces.map(read).collect::<Result<_, _>>()?;
    Ok(([checksum::of_whole(sums).into(), bytes], values))
}
