//! The smoothness term, which keeps the higher derivatives of a cell's map small.
//!
//! A solution converges at the order of its elements only if the part of degree k of each map shrinks like
//! hᵏ. The distortion alone bends cells by the same share of their size on any mesh. With x_k that part,
//! and J̄ the mean Jacobian, the term is
//!
//! ```text
//! φ(s),   s = Σ_k w_k mean |J̄⁻¹ ∇x_k|²,   φ(s) = 2 s₀ (√(1 + s/s₀) − 1)
//! ```
//!
//! It does not change under any affine map, so stretching alone costs nothing. φ is s for a cell that is
//! nearly straight, and grows only with the bending itself in one that must follow a wall.
//!
//! Let s = tr(G S), with G = (J̄ J̄ᵀ)⁻¹ and S = Σ Q_ab x_a x_bᵀ over the modes. Let c_a be the mean gradient
//! of a mode in space, y_a = Σ Q_ab x_b, and g_a = G (y_a − S c_a). Then ∇_a s = 2 g_a, and
//!
//! ```text
//! ½ ∇_ab s = (Q_ab − c_a·y_b − c_b·y_a + c_a·S c_b) G − g_b c_aᵀ − c_b g_aᵀ
//! ```
//!
//! The first part is Gauss and Newton's. Damping fades the rest, and the part in φ″.

use super::batch::Batch;
use super::term::{Linearization, Term};
use crate::element::lanes::Lanes;
use crate::element::small::{self, Matrix};
use crate::element::taylor::add;

/// Damping μ leaves 1/(1 + this μ) of the indefinite parts.
const FADE: f64 = 10.0;
/// s₀. A cell that costs less than a few ideal ones is still in the quadratic range.
const KNEE: f64 = 10.0;
/// w₂ is this over a power of the turn. The distortion's pull does not shrink with a cell, and the turn shrinks
/// like h; so with a power above 1 the bending that the pull buys shrinks faster than h.
const QUADRATIC: f64 = 12.0;
const TURN_POWER: f64 = 1.3;
/// This much is added to the turn, so that the weights stay finite in a constant metric.
const LEAST_TURN: f64 = 1e-3;
/// Each degree weighs this many times the one before, and w₃ and w₄ no less than these. Even on a thin front
/// the gain comes from the quadratic part, and the loss from the others.
const RISE: f64 = 10.0;
const LEAST_HIGHER: [f64; 2] = [2e3, 1e5];

#[derive(Debug, Clone, Copy)]
pub struct Smoothness;

/// w₂, w₃, and w_k of all higher degrees, for a cell that has reason to bend by about `turn`.
pub fn weights(turn: f64) -> [f64; 3] {
    let quadratic = QUADRATIC / (turn + LEAST_TURN).powf(TURN_POWER);
    [quadratic, (RISE * quadratic).max(LEAST_HIGHER[0]), (RISE * RISE * quadratic).max(LEAST_HIGHER[1])]
}

/// How far each lane's cell is from straight: √s, with all weights 1.
#[inline(always)]
pub fn bending<V: Lanes, const D: usize>(batch: &Batch<V, D>) -> V {
    Form::new(batch, [batch.zero.splat(1.0); 3]).sum.at_least(batch.zero).root()
}

/// The term in each lane.
struct Form<V, const D: usize> {
    weights: [V; 3],
    /// The columns of J̄⁻¹.
    inverse: Matrix<V, D>,
    g: Matrix<V, D>,
    y: Vec<[V; D]>,
    spread: Matrix<V, D>,
    /// s
    sum: V,
}

impl<V: Lanes, const D: usize> Form<V, D> {
    #[inline(always)]
    fn of_targets(batch: &Batch<V, D>) -> Self {
        let mut weights = [batch.zero; 3];
        for k in 0..3 {
            weights[k] = batch.load(|cell, _| cell.target.smoothness[k]);
        }
        Self::new(batch, weights)
    }

    /// φ(s), and 1/φ′(s).
    #[inline(always)]
    fn loss(&self) -> (V, V) {
        let root = (self.sum * (1.0 / KNEE) + 1.0).root();
        (self.sum * 2.0 / (root + 1.0), root)
    }

    #[inline(always)]
    fn new(batch: &Batch<V, D>, weights: [V; 3]) -> Self {
        let (zero, element, modes) = (batch.zero, batch.element, &batch.maps.modes);
        let (mut y, mut spread) = (vec![[zero; D]; modes.len()], [[zero; D]; D]);
        for a in element.corners..modes.len() {
            for b in element.corners..modes.len() {
                add(&mut y[a], weighted(batch, &weights, a, b), &modes[b], D);
            }
            for i in 0..D {
                add(&mut spread[i], modes[a][i], &y[a], D);
            }
        }
        let inverse = small::inverse(&batch.maps.at(&element.mean).0);
        let g = small::times_transposed(&inverse, &inverse);
        Self { weights, inverse, sum: small::inner(&g, &spread), g, y, spread }
    }
}

/// Q_ab
#[inline(always)]
fn weighted<V: Lanes, const D: usize>(batch: &Batch<V, D>, weights: &[V; 3], a: usize, b: usize) -> V {
    let mut sum = batch.zero;
    for (k, part) in batch.element.parts_by_degree().iter().enumerate() {
        sum = weights[k.min(2)].fma(sum.splat(part[(b, a)]), sum);
    }
    sum
}

impl<const D: usize> Term<D> for Smoothness {
    #[inline(always)]
    fn value<V: Lanes>(&self, batch: &mut Batch<V, D>) -> V {
        Form::of_targets(batch).loss().0
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (zero, element) = (batch.zero, batch.element);
        let form = Form::of_targets(batch);
        let ((value, root), Form { weights, inverse, g: metric, y, spread, .. }) = (form.loss(), form);
        let (mut c, mut spread_c, mut g) = (y.clone(), y.clone(), y.clone());
        for a in 0..y.len() {
            let mut gradient = [zero; D];
            for k in 0..D {
                gradient[k] = zero.splat(element.mean[a][k]);
            }
            c[a] = small::apply(&inverse, &gradient);
            spread_c[a] = small::apply(&spread, &c[a]);
            let mut rest = y[a];
            add(&mut rest, zero.splat(-1.0), &spread_c[a], D);
            g[a] = small::apply(&metric, &rest);
        }
        let (scale, kept) = (root.inverse() * 2.0, (out.damping * FADE + 1.0).inverse());
        let (gradient, blocks) = out.matrix.sums();
        let mut blocks = blocks.iter_mut();
        for a in 0..y.len() {
            add(&mut gradient[a], scale, &g[a], D);
            for (b, block) in (a..y.len()).zip(&mut blocks) {
                let mut factor =
                    small::dot(&c[a], &spread_c[b]) - small::dot(&c[a], &y[b]) - small::dot(&c[b], &y[a]);
                if a >= element.corners {
                    factor += weighted(batch, &weights, a, b);
                }
                for i in 0..D {
                    add(&mut block[i], factor * scale, &metric[i], D);
                }
            }
        }
        // 4 φ″ g_a g_bᵀ has the form of the symmetric product, but the other part has its modes exchanged.
        let (faded, bend) = (-scale * kept, -kept / (root * root * root) * (2.0 / KNEE));
        let mut blocks = out.matrix.sums().1.iter_mut();
        for a in 0..y.len() {
            for (b, block) in (a..y.len()).zip(&mut blocks) {
                for i in 0..D {
                    add(&mut block[i], faded * g[b][i], &c[a], D);
                    add(&mut block[i], faded * c[b][i], &g[a], D);
                    add(&mut block[i], bend * g[a][i], &g[b], D);
                }
            }
        }
        value
    }
}
