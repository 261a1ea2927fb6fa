//! A vertex, an edge, a triangle or a tetrahedron, as a list of corners.

use std::ops::Deref;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Simplex {
    corners: [u32; 4],
    count: u8,
}

impl Deref for Simplex {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        &self.corners[..usize::from(self.count)]
    }
}

impl FromIterator<u32> for Simplex {
    fn from_iter<I: IntoIterator<Item = u32>>(all: I) -> Self {
        let mut corners = [0; 4];
        let count = corners.iter_mut().zip(all).map(|(slot, corner)| *slot = corner).count() as u8;
        Self { corners, count }
    }
}

impl Simplex {
    pub fn of(corners: &[u32]) -> Self {
        corners.iter().copied().collect()
    }

    /// The form by which two are compared.
    pub fn sorted(mut self) -> Self {
        self.corners[..usize::from(self.count)].sort_unstable();
        self
    }

    /// 1 if an even number of exchanges sorts it, and otherwise -1.
    pub fn sign(&self) -> i32 {
        let inversions = (0..self.len()).flat_map(|a| (0..a).filter(move |&b| self[b] > self[a])).count();
        if inversions % 2 == 0 { 1 } else { -1 }
    }

    /// The same with the other orientation.
    pub fn turned(mut self) -> Self {
        self.corners.swap(0, 1);
        self
    }

    pub fn has(&self, other: &[u32]) -> bool {
        other.iter().all(|corner| self.contains(corner))
    }

    pub fn without(&self, corner: u32) -> Self {
        self.iter().copied().filter(|&own| own != corner).collect()
    }

    /// The side at these places.
    pub fn side(&self, places: &[usize]) -> Self {
        places.iter().map(|&place| self[place]).collect()
    }

    /// The place of each corner of a side.
    pub fn places(&self, side: &[u32]) -> Vec<usize> {
        side.iter().filter_map(|corner| self.iter().position(|own| own == corner)).collect()
    }

    /// Each facet, sorted, with the sign that tells on which side of it the simplex lies.
    pub fn facets(self) -> impl Iterator<Item = (Self, i32)> {
        (0..self.len()).map(move |opposite| {
            let facet = self.without(self[opposite]);
            (facet.sorted(), if opposite % 2 == 0 { facet.sign() } else { -facet.sign() })
        })
    }

    /// What takes its place when its side `removed` gives way to `apex`: the cones from that over its facets that lack
    /// a corner of `removed`. They have its orientation. There are none if the apex is one of its own corners.
    pub fn cones(self, removed: Self, apex: u32) -> impl Iterator<Item = Self> {
        let count = if self.contains(&apex) { 0 } else { removed.len() };
        (0..count).map(move |k| self.iter().map(|&own| if own == removed[k] { apex } else { own }).collect())
    }
}
