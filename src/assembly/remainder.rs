//! What the matrix lacks of the Hessian, where cells are only partly assembled.

use super::unknowns::{Link, Unknowns};
use super::vector::SharedVector;
use radapt_element::lanes::{Lanes, lane_of, set_lane};
use radapt_element::operator::{Operator, add_blocks};
use radapt_element::reference::ReferenceElement;
use radapt_element::small::Matrix;
use std::sync::Arc;

/// That of some cells, whatever their lanes.
pub trait Remainder<const D: usize>: Send + Sync {
    /// Both vectors have the owned and the halo unknowns.
    fn add_product(&self, unknowns: &Unknowns<D>, input: &[[f64; D]], output: &SharedVector<D>);
}

/// The whole Hessians of a batch, less the blocks that went into the matrix.
pub struct OfBatch<V, const D: usize> {
    pub element: Arc<ReferenceElement<D>>,
    /// The link and the sign of each mode of each cell.
    pub modes: Vec<(Link, f64)>,
    pub whole: Vec<Box<dyn Operator<V, D>>>,
    pub assembled: Vec<Matrix<V, D>>,
}

impl<V: Lanes, const D: usize> Remainder<D> for OfBatch<V, D> {
    fn add_product(&self, unknowns: &Unknowns<D>, input: &[[f64; D]], output: &SharedVector<D>) {
        let (zero, width) = (self.assembled[0][0][0].splat(0.0), self.element.width());
        zero.apart(
            #[inline(always)]
            || {
                let (mut own, mut image) = (vec![[zero; D]; width], vec![[zero; D]; width]);
                for (lane, modes) in self.modes.chunks_exact(width).enumerate() {
                    for (own, &mode) in own.iter_mut().zip(modes) {
                        set_lane(own, lane, &unknowns.of_mode(mode, input));
                    }
                }
                add_blocks(
                    self.element.couplings.pairs.iter().copied().zip(&self.assembled),
                    &own,
                    &mut image,
                );
                for entry in image.as_flattened_mut() {
                    *entry = -*entry;
                }
                self.whole.iter().for_each(|part| part.add_product(&own, &mut image));
                for (lane, modes) in self.modes.chunks_exact(width).enumerate() {
                    for (image, &mode) in image.iter().zip(modes) {
                        output.add(unknowns, mode, lane_of(image, lane));
                    }
                }
            },
        )
    }
}
