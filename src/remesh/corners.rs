//! The corners of a cell or a side, as a short array of vertices' numbers.

/// Fills up a list of corners, and marks a removed cell or side.
pub const NONE: u32 = u32::MAX;

/// The same corners under other numbers.
pub fn renumbered<const N: usize>(corners: [u32; N], mut number: impl FnMut(u32) -> u32) -> [u32; N] {
    corners.map(|corner| if corner == NONE { NONE } else { number(corner) })
}

/// The same corners, with one in the place of another.
#[inline(always)]
pub fn replaced<const N: usize>(corners: [u32; N], old: u32, new: u32) -> [u32; N] {
    corners.map(|corner| if corner == old { new } else { corner })
}

/// Without a branch, unlike `contains`.
#[inline(always)]
pub fn has<const N: usize>(corners: &[u32; N], vertex: u32) -> bool {
    corners.iter().fold(false, |any, &corner| any | (corner == vertex))
}
