//! Elements of one dimension and any shapes, and arrays that have a value for each node of each.

use super::ElementLabel;
use bytemuck::Pod;
use radapt_element::shape::{Shape, as_bytes, total_nodes};
use radapt_partition::{Slices, Team};

/// The elements of one dimension, in the file's order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Elements {
    pub shapes: Vec<Shape>,
    /// Each element's nodes in turn, in the order of `element::lattice::nodes`.
    pub connectivity: Vec<u64>,
    pub labels: Vec<ElementLabel>,
}

impl Elements {
    #[expect(clippy::len_without_is_empty, reason = "nothing asks")]
    pub fn len(&self) -> usize {
        self.shapes.len()
    }

    /// How many there are of each of `Shape::ALL`.
    pub fn counts(&self) -> [u64; Shape::ALL.len()] {
        let mut counts = [0; Shape::ALL.len()];
        self.shapes.iter().for_each(|&shape| counts[shape as usize] += 1);
        counts
    }

    /// Where each element's nodes begin in `connectivity`, and then its length.
    pub fn starts(&self, degree: usize) -> Vec<usize> {
        let mut starts = Vec::with_capacity(self.len() + 1);
        starts.push(0);
        self.shapes.iter().for_each(|shape| starts.push(starts[starts.len() - 1] + shape.node_count(degree)));
        starts
    }

    /// All ranks' elements, cut as `to` says. Collective.
    pub fn recut(self, team: &Team, degree: usize, to: &Slices) -> Self {
        fn moved<T: Pod>(team: &Team, values: Vec<T>, to: &Slices) -> Vec<T> {
            Slices::of(team, values.len()).recut(team, values, 1, to)
        }
        let shapes = as_bytes(&self.shapes, |bytes| moved(team, bytes, to));
        let words = Slices::of(team, total_nodes(&shapes, degree));
        Self {
            shapes,
            connectivity: moved(team, self.connectivity, &words),
            labels: moved(team, self.labels, to),
        }
    }
}

/// Each element's shape, with its run of an array that has a value for each node of each element.
#[derive(Clone)]
pub struct Rows<'a, T> {
    shapes: std::slice::Iter<'a, Shape>,
    degree: usize,
    rest: &'a [T],
}

impl<'a, T> Rows<'a, T> {
    pub fn new(shapes: &'a [Shape], degree: usize, values: &'a [T]) -> Self {
        Self { shapes: shapes.iter(), degree, rest: values }
    }
}

impl<'a, T> Iterator for Rows<'a, T> {
    type Item = (Shape, &'a [T]);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let shape = *self.shapes.next()?;
        Some((shape, self.rest.split_off(..shape.node_count(self.degree))?))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.shapes.size_hint()
    }
}

impl<T> ExactSizeIterator for Rows<'_, T> {}
