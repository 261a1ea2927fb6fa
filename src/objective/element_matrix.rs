//! The element gradient and Hessian, as small dense products with the basis table B:
//!
//! ```text
//! K[a][b] = Σ_points Σ_αβ B[a][α] H[α][β] B[b][β]
//! ```
//!
//! Points wait in a short queue, so that the sums over them stay in registers.

use super::distortion::Derivatives;
use super::tables::{Entry, TILE};
use crate::element::lanes::Lanes;
use crate::element::small::Matrix;

/// The points' Hessians should stay near the first-level cache.
const QUEUE: usize = 7;

pub struct ElementMatrix<'a, V, const D: usize> {
    nodes: usize,
    /// D, or D + 1 if the energy depends on x too.
    slots: usize,
    queue: Vec<Derivatives<V, D>>,
    entries: Vec<&'a [Entry]>,
    /// Σ_α B[a][α] H[α][β] of one node a, for each queued point.
    half: Vec<[Matrix<V, D>; 4]>,
    /// Whether nothing has been summed since `clear`.
    fresh: bool,
    pub gradient: Vec<[V; D]>,
    /// The blocks with b ≥ a, by rows.
    pub blocks: Vec<Matrix<V, D>>,
}

impl<'a, V: Lanes, const D: usize> ElementMatrix<'a, V, D> {
    #[inline(always)]
    pub fn new(zero: V, nodes: usize, slots: usize) -> Self {
        let block = [[zero; D]; D];
        Self {
            nodes,
            slots,
            queue: vec![Derivatives { gradient: [[zero; D]; 4], hessian: [[block; 4]; 4] }; QUEUE],
            entries: Vec::with_capacity(QUEUE),
            half: vec![[block; 4]; QUEUE],
            fresh: true,
            gradient: vec![[zero; D]; nodes],
            blocks: vec![block; nodes * (nodes + 1) / 2],
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.fresh = true;
    }

    /// The place for the derivatives at the point with these entries.
    #[inline(always)]
    pub fn push(&mut self, entries: &'a [Entry]) -> &mut Derivatives<V, D> {
        if self.entries.len() == QUEUE {
            self.flush();
        }
        self.entries.push(entries);
        &mut self.queue[self.entries.len() - 1]
    }

    /// Adds the waiting points to the sums.
    #[inline(always)]
    pub fn flush(&mut self) {
        self.gradient[0][0].apart(
            #[inline(always)]
            // Three blocks of sums fit the 32 registers that come with eight lanes.
            || if V::LEN == 8 || D == 2 { self.sum::<TILE>() } else { self.sum::<1>() },
        );
        self.entries.clear();
        self.fresh = false;
    }

    #[inline(always)]
    fn sum<const WIDE: usize>(&mut self) {
        let zero = self.gradient[0][0].splat(0.0);
        let slots = self.slots.min(D + 1);
        let mut blocks = self.blocks.iter_mut();
        for a in 0..self.nodes {
            let mut gradient = if self.fresh { [zero; D] } else { self.gradient[a] };
            for ((point, entries), half) in self.queue.iter().zip(&self.entries).zip(&mut self.half) {
                let own = &entries[a];
                for beta in 0..slots {
                    let mut sum = [[zero; D]; D];
                    for alpha in 0..slots {
                        add(&mut sum, zero.splat(own[alpha]), &point.hessian[alpha][beta]);
                    }
                    half[beta] = sum;
                    for i in 0..D {
                        gradient[i] = zero.splat(own[beta]).fma(point.gradient[beta][i], gradient[i]);
                    }
                }
            }
            self.gradient[a] = gradient;
            for b in (a..self.nodes).step_by(WIDE) {
                let mut sums = [[[zero; D]; D]; WIDE];
                for (entries, half) in self.entries.iter().zip(&self.half) {
                    let others = &entries[b..b + WIDE];
                    for beta in 0..slots {
                        for k in 0..WIDE {
                            add(&mut sums[k], zero.splat(others[k][beta]), &half[beta]);
                        }
                    }
                }
                for k in 0..WIDE {
                    if let Some(block) = (b + k < self.nodes).then(|| blocks.next()).flatten() {
                        if !self.fresh {
                            add(&mut sums[k], zero.splat(1.0), block);
                        }
                        *block = sums[k];
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add<V: Lanes, const D: usize>(sum: &mut Matrix<V, D>, weight: V, block: &Matrix<V, D>) {
    for i in 0..D {
        for j in 0..D {
            sum[i][j] = weight.fma(block[i][j], sum[i][j]);
        }
    }
}
