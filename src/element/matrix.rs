//! The element gradient and Hessian, as small dense products with the basis table B:
//!
//! ```text
//! K[a][b] = Σ_points Σ_αβ B[a][α] H[α][β] B[b][β]
//! ```
//!
//! Points wait in a short queue, so that the sums over them stay in registers. Those of a table with lines wait in a
//! longer one, for sum factorization.

use super::couplings::Couplings;
use super::factored::{self, Hessian};
use super::lanes::Lanes;
use super::operator::{AtPoints, InLane, Operator, SymmetricProduct};
use super::small::{self, Matrix, add_scaled as add};
use super::table::{Entry, TILE, Table};
use super::taylor;

/// The points' Hessians should stay near the first-level cache.
const QUEUE: usize = 7;
/// Sum factorization reads each several times, but then writes the whole matrix once for all of them.
const LONG_QUEUE: usize = 256;

/// Derivatives by D + 1 vectors: the columns of J, then x. In 2D the last slot is unused.
#[derive(Clone, Copy)]
pub struct Derivatives<V, const D: usize> {
    pub gradient: [[V; D]; 4],
    pub hessian: Hessian<V, D>,
}

impl<V: Lanes, const D: usize> Derivatives<V, D> {
    #[inline(always)]
    pub fn zero(zero: V) -> Self {
        Self { gradient: [[zero; D]; 4], hessian: [[[[zero; D]; D]; 4]; 4] }
    }

    /// Adds `weight` times the Hessian of det J, whose columns are given.
    #[inline(always)]
    pub fn add_determinant_bend(&mut self, columns: &Matrix<V, D>, weight: V) {
        for a in 0..2 * D - 3 {
            for i in 0..2 * D - 3 {
                let (b, j) = ((a + 1) % D, (i + 1) % D);
                let term = if D == 2 { weight } else { weight * columns[(a + 2) % D][(i + 2) % D] };
                self.hessian[a][b][i][j] += term;
                self.hessian[b][a][j][i] += term;
                self.hessian[a][b][j][i] += -term;
                self.hessian[b][a][i][j] += -term;
            }
        }
    }
}

pub struct ElementMatrix<'a, V, const D: usize> {
    pub couplings: &'a Couplings,
    nodes: usize,
    /// D, or D + 1 if the energy depends on x too.
    slots: usize,
    queue: Vec<Derivatives<V, D>>,
    entries: Vec<&'a [Entry]>,
    /// Σ_α B[a][α] H[α][β] of one node a, for each queued point.
    half: Vec<[Matrix<V, D>; 4]>,
    /// The long queue, with the numbers of its points and their table.
    long_queue: Vec<Derivatives<V, D>>,
    points: Vec<usize>,
    table: Option<&'a Table>,
    /// Whether nothing has been summed since `clear`.
    fresh: bool,
    gradient: Vec<[V; D]>,
    /// Those of the coupled pairs.
    blocks: Vec<Matrix<V, D>>,
    /// If those are not all: the whole Hessian, as a sum of operators.
    at_points: Vec<AtPoints<V, D>>,
    operators: Vec<Box<dyn Operator<V, D>>>,
}

impl<'a, V: Lanes, const D: usize> ElementMatrix<'a, V, D> {
    #[inline(always)]
    pub fn new(zero: V, couplings: &'a Couplings, slots: usize) -> Self {
        let (block, nodes) = ([[zero; D]; D], couplings.partners.len());
        Self {
            couplings,
            nodes,
            slots,
            queue: vec![Derivatives::zero(zero); QUEUE],
            entries: Vec::with_capacity(QUEUE),
            half: vec![[block; 4]; QUEUE],
            long_queue: Vec::new(),
            points: Vec::new(),
            table: None,
            fresh: true,
            gradient: vec![[zero; D]; nodes],
            blocks: vec![block; couplings.pairs.len()],
            at_points: Vec::new(),
            operators: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.fresh = true;
    }

    /// The place for the derivatives at a point of a table.
    #[inline(always)]
    pub fn push(&mut self, table: &'a Table, point: usize) -> &mut Derivatives<V, D> {
        if table.lines.is_some() {
            let goes_on =
                self.table.is_some_and(|last| std::ptr::eq(last, table)) && self.points.last() < Some(&point);
            if !goes_on || self.points.len() == LONG_QUEUE {
                self.flush_long();
            }
            self.table = Some(table);
            self.points.push(point);
            if self.long_queue.len() < self.points.len() {
                self.long_queue.push(self.queue[0]);
            }
            return &mut self.long_queue[self.points.len() - 1];
        }
        if self.entries.len() == QUEUE {
            self.flush();
        }
        self.entries.push(table.entries(point));
        &mut self.queue[self.entries.len() - 1]
    }

    /// The gradient, and the blocks of the coupled pairs. Whatever is added to those must be given to `keep` too.
    #[inline(always)]
    pub fn sums(&mut self) -> (&mut [[V; D]], &mut [Matrix<V, D>]) {
        self.flush_long();
        if self.fresh || !self.entries.is_empty() {
            self.flush();
        }
        (&mut self.gradient, &mut self.blocks)
    }

    /// Keeps a part of the Hessian, if the blocks are only some of it.
    #[inline(always)]
    pub fn keep<O: Operator<V, D> + 'static>(&mut self, part: impl FnOnce() -> O) {
        if D == 3 && self.couplings.is_partial {
            self.operators.push(Box::new(part()));
        }
    }

    /// What has been kept. The sums must be up to date.
    pub fn take_whole(&mut self) -> Vec<Box<dyn Operator<V, D>>> {
        self.operators.extend(self.at_points.drain(..).map(|part| Box::new(part) as _));
        std::mem::take(&mut self.operators)
    }

    /// Adds u vᵀ + v uᵀ to the Hessian.
    #[inline(always)]
    pub fn add_symmetric_product(&mut self, u: &[[V; D]], v: &[[V; D]]) {
        for (&[a, b], block) in self.couplings.pairs.iter().zip(self.sums().1) {
            for i in 0..D {
                taylor::add(&mut block[i], u[a][i], &v[b], D);
                taylor::add(&mut block[i], v[a][i], &u[b], D);
            }
        }
        self.keep(|| SymmetricProduct(u.to_vec(), v.to_vec()));
    }

    /// Adds to one lane the like sums over some of the modes, which ascend.
    #[inline(always)]
    pub fn add_to_lane(
        &mut self,
        lane: usize,
        modes: &[usize],
        gradient: &[[f64; D]],
        blocks: Vec<Matrix<f64, D>>,
    ) {
        let (couplings, (all_gradients, all_blocks)) = (self.couplings, self.sums());
        let add =
            |sums: &mut [V; D], more: &[f64; D]| (0..D).for_each(|k| sums[k].lanes_mut()[lane] += more[k]);
        modes.iter().zip(gradient).for_each(|(&mode, more)| add(&mut all_gradients[mode], more));
        for ([a, b], block) in small::upper_pairs(modes.len()).zip(&blocks) {
            if let Some(place) = couplings.place(modes[a], modes[b]) {
                (0..D).for_each(|i| add(&mut all_blocks[place][i], &block[i]));
            }
        }
        self.keep(|| InLane { lane, modes: modes.to_vec(), blocks });
    }

    /// Adds the waiting points to the sums.
    #[inline(always)]
    fn flush(&mut self) {
        self.gradient[0][0].apart(
            #[inline(always)]
            // Three blocks of sums fit the 32 registers that come with eight lanes.
            || if V::LEN == 8 || D == 2 { self.sum::<TILE>() } else { self.sum::<1>() },
        );
        self.entries.clear();
        self.fresh = false;
    }

    #[inline(always)]
    fn flush_long(&mut self) {
        let Some((table, Some(lines))) = self.table.take().map(|table| (table, &table.lines)) else { return };
        let zero = self.gradient[0][0].splat(0.0);
        zero.apart(
            #[inline(always)]
            || {
                if std::mem::take(&mut self.fresh) {
                    self.gradient.fill([zero; D]);
                    self.blocks.fill([[zero; D]; D]);
                }
                let (queue, has_x) = (&self.long_queue, self.slots > D);
                factored::add(
                    &mut self.blocks,
                    self.couplings,
                    lines,
                    &self.points,
                    |k| &queue[k].hessian,
                    has_x,
                );
                if D == 3 && self.couplings.is_partial {
                    if !self.at_points.last().is_some_and(|last| last.goes_on(lines, self.points[0])) {
                        self.at_points.push(AtPoints::new(lines.clone(), has_x));
                    }
                    let last = self.at_points.len() - 1;
                    self.at_points[last].extend(&self.points, queue.iter().map(|point| &point.hessian));
                }
                let gradients: Vec<_> =
                    self.points.drain(..).zip(queue).map(|(k, point)| (k, point.gradient)).collect();
                table.add_gradients(&mut self.gradient, &gradients, self.slots);
            },
        );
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
