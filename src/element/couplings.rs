//! Which blocks of an element's Hessian are assembled.
//!
//! Usually all are. A curved hexahedron has too many to store and to factor, so only those are assembled that
//! make a good preconditioner, and the rest of the Hessian is applied without a matrix. Two modes are then coupled if
//! along each axis they are the same or both linear. That keeps the whole Hessian of degree 1, and the strong coupling
//! of like modes across a thin cell. The blocks form principal submatrices, so they are as definite as the Hessian.

use super::lagrange::Lagrange;
use super::shape::Shape;

pub struct Couplings {
    /// For each mode, those that it is coupled with, ascending, each with the place of their pair.
    pub partners: Vec<Vec<[usize; 2]>>,
    /// The pairs with b ≥ a, by rows.
    pub pairs: Vec<[usize; 2]>,
    /// By a and then b, the place of each among those.
    places: Vec<Option<u32>>,
    pub is_partial: bool,
}

/// Whether two of a line's modes are coupled in a partial Hessian.
#[inline(always)]
pub fn are_alike(a: usize, b: usize, degree: usize) -> bool {
    a == b || (a.min(b) == 0 && a.max(b) == degree)
}

impl Couplings {
    pub fn new(Lagrange { shape, degree, nodes, .. }: &Lagrange) -> Self {
        let (count, is_partial) = (nodes.len(), *shape == Shape::Hexahedron && *degree > 1);
        let are_coupled = |a: usize, b: usize| {
            !is_partial || (0..3).all(|k| are_alike(nodes[a][k].into(), nodes[b][k].into(), *degree))
        };
        let upper = |a: usize| (a..count).filter(move |&b| are_coupled(a, b)).map(move |b| [a, b]);
        let (pairs, mut places): (Vec<[usize; 2]>, _) =
            ((0..count).flat_map(upper).collect(), vec![None; count * count]);
        pairs.iter().zip(0..).for_each(|([a, b], place)| places[a * count + b] = Some(place));
        let with_place = |a: usize, b: usize| Some([b, places[a.min(b) * count + a.max(b)]? as usize]);
        let partners = (0..count).map(|a| (0..count).filter_map(|b| with_place(a, b)).collect()).collect();
        Self { partners, pairs, places, is_partial }
    }

    /// The place of a pair with b ≥ a, if it is coupled.
    #[inline(always)]
    pub fn place(&self, a: usize, b: usize) -> Option<usize> {
        self.places[a * self.partners.len() + b].map(|place| place as usize)
    }
}
