//! The straight cells on a part's corners.

use super::part::{Part, displace};
use radapt_element::taylor::add;
use radapt_element::{determinant, small};
use rayon::prelude::*;

impl<const D: usize> Part<D> {
    /// The straight-sided mesh on the corners of `points`. Shared nodes may differ in their last bits.
    pub fn straightened(&self, points: &[[f64; D]]) -> Vec<[f64; D]> {
        let straight = |node: usize| {
            let (cell, place) = self.home(node);
            let (element, corners) = (self.element(cell), self.corner_nodes(cell));
            // From a corner of its own edge or face, so that a node in a plane stays in it exactly.
            let mut point = points[corners[element.corners_of(place).next().unwrap_or(0)] as usize];
            let offset = |k: usize| {
                corners.get(k).map_or([0.0; D], |&n| small::difference(&points[n as usize], &point))
            };
            let along = element.modes.at_node(place, offset);
            displace(&mut point, along);
            point
        };
        (0..points.len()).into_par_iter().map(straight).collect()
    }

    /// The least and the greatest det J of the straight cell on its corners among `points`.
    pub fn straight_range(&self, cell: usize, points: &[[f64; D]]) -> [f64; 2] {
        let linear = self.element(cell).linear();
        if linear.is_affine() {
            return [small::determinant(&self.straight_jacobian(cell, points)); 2];
        }
        determinant::range(linear, &determinant::samples(linear, points, self.corner_nodes(cell)))
    }

    /// The columns of its Jacobian in its middle.
    pub fn straight_jacobian(&self, cell: usize, points: &[[f64; D]]) -> small::Matrix<f64, D> {
        let (corners, entries) = (self.corner_nodes(cell), self.element(cell).straight.entries(0));
        let mut columns = [[0.0; D]; D];
        for (&node, entry) in corners.iter().zip(entries).skip(1) {
            let offset = small::difference(&points[node as usize], &points[corners[0] as usize]);
            (0..D).for_each(|a| add(&mut columns[a], entry[a], &offset, D));
        }
        columns
    }
}
