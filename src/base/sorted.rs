//! Looking up in lists that ascend.

/// Of some pairs that ascend by their keys, those with this one.
pub fn with_key<K: Ord + Copy, T>(pairs: &[(K, T)], key: K) -> &[(K, T)] {
    let rest = &pairs[pairs.partition_point(|pair| pair.0 < key)..];
    &rest[..rest.partition_point(|pair| pair.0 == key)]
}
