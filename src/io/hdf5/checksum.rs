//! The CRC-32 of an array's bytes, which is the same however the ranks have sliced it.

use bytemuck::Pod;
use crc32fast::Hasher;

/// The attribute of a dataset that holds it.
pub const ATTRIBUTE: &str = "crc32";

/// The checksum of a slice, and its length in bytes.
pub type Partial = [u64; 2];

pub fn of_slice<T: Pod>(values: &[T]) -> Partial {
    [crc32fast::hash(bytemuck::cast_slice(values)).into(), size_of_val(values) as u64]
}

/// The checksum of the slices, one after another.
pub fn of_whole(slices: impl IntoIterator<Item = Partial>) -> u32 {
    let mut whole = Hasher::new();
    slices.into_iter().for_each(|[crc, len]| whole.combine(&Hasher::new_with_initial_len(crc as u32, len)));
    whole.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_give_the_standard_check_value() {
        assert_eq!(of_whole(["", "1234", "", "56789"].map(|slice| of_slice(slice.as_bytes()))), 0xcbf4_3926);
    }
}
