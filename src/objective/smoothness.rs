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
//! nearly straight, and grows only with the bending itself in one that must follow a wall. If a cell has a guide, x_k is its
//! own less the guide's.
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
use super::review::{Change, Review};
use super::term::{Linearization, Own, Term};
use nalgebra::DMatrix;
use radapt_element::lanes::Lanes;
use radapt_element::operator::Operator;
use radapt_element::reference::ReferenceElement;
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::add;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone, Copy)]
pub struct Smoothness;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    /// w₂, w₃, and w_k of all higher degrees.
    pub weights: [f64; 3],
    /// The modes of a map whose bending costs nothing. There are none if that is straight.
    pub guide: Box<[f64]>,
    /// The bending that the cell has never been without, which is taken to be the boundary's doing.
    least_bending: f64,
}

impl Default for State {
    fn default() -> Self {
        Self { weights: [0.0; 3], guide: Box::default(), least_bending: f64::INFINITY }
    }
}

/// How far each lane's cell is from straight: √s, with all weights 1.
#[inline(always)]
pub fn bending<V: Lanes, const D: usize>(batch: &Batch<V, D>) -> V {
    Form::new(batch, &batch.maps.modes, [batch.zero.splat(1.0); 3]).sum.at_least(batch.zero).root()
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
    fn of_states(batch: &Batch<V, D>, own: &mut impl Own<Smoothness>) -> Self {
        let mut weights = [batch.zero; 3];
        for k in 0..3 {
            weights[k] = own.load(batch, |state| state.weights[k]);
        }
        let mut modes = Vec::new();
        for lane in 0..V::LEN {
            let guide = &own.of(batch.members[lane]).guide;
            if modes.is_empty() && !guide.is_empty() {
                modes.clone_from(&batch.maps.modes);
            }
            for (mode, own) in modes.as_flattened_mut().iter_mut().zip(guide) {
                mode.lanes_mut()[lane] -= own;
            }
        }
        Self::new(batch, if modes.is_empty() { &batch.maps.modes } else { &modes }, weights)
    }

    /// φ(s), and 1/φ′(s).
    #[inline(always)]
    fn loss(&self, knee: f64) -> (V, V) {
        let root = (self.sum * (1.0 / knee) + 1.0).root();
        (self.sum * 2.0 / (root + 1.0), root)
    }

    #[inline(always)]
    fn new(batch: &Batch<V, D>, modes: &[[V; D]], weights: [V; 3]) -> Self {
        let (zero, element) = (batch.zero, batch.element);
        let (y, mut spread) = (times_q(element, &weights, modes), [[zero; D]; D]);
        for a in element.corners..modes.len() {
            for i in 0..D {
                add(&mut spread[i], modes[a][i], &y[a], D);
            }
        }
        let inverse = small::inverse(&batch.maps.at(&element.mean).0);
        let g = small::times_transposed(&inverse, &inverse);
        Self { weights, inverse, sum: small::inner(&g, &spread), g, y, spread }
    }
}

/// Q_ab, from the element's parts by degree.
#[inline(always)]
fn weighted<V: Lanes>(parts: &[DMatrix<f64>], weights: &[V; 3], a: usize, b: usize) -> V {
    let mut sum = weights[0].splat(0.0);
    for (part, weight) in parts.iter().zip(weights) {
        sum = weight.fma(sum.splat(part[(b, a)]), sum);
    }
    sum
}

/// Σ_b Q_ab x_b
#[inline(always)]
fn times_q<V: Lanes, const D: usize>(
    element: &ReferenceElement<D>,
    weights: &[V; 3],
    x: &[[V; D]],
) -> Vec<[V; D]> {
    let (parts, mut y) = (element.parts_by_degree(), vec![[weights[0].splat(0.0); D]; x.len()]);
    for a in element.corners..x.len() {
        let mut sum = y[a];
        add(&mut sum, weighted(parts, weights, a, a), &x[a], D);
        for b in a + 1..x.len() {
            let entry = weighted(parts, weights, a, b);
            add(&mut sum, entry, &x[b], D);
            add(&mut y[b], entry, &x[a], D);
        }
        y[a] = sum;
    }
    y
}

/// The Hessian in each lane, in the letters of the formula.
struct Hessian<V, const D: usize> {
    element: Arc<ReferenceElement<D>>,
    form: Form<V, D>,
    c: Vec<[V; D]>,
    /// S c_a − y_a
    rest: Vec<[V; D]>,
    g: Vec<[V; D]>,
    /// The factors of Gauss and Newton's part, of the other part of ∇²s, and of g_a g_bᵀ.
    factors: [V; 3],
}

impl<V: Lanes, const D: usize> Hessian<V, D> {
    #[inline(always)]
    fn add_to_block(&self, [a, b]: [usize; 2], block: &mut Matrix<V, D>) {
        let Self { element, form, c, rest, g, factors: [scale, faded, bend] } = self;
        let mut factor = small::dot(&c[a], &rest[b]) - small::dot(&c[b], &form.y[a]);
        if a >= element.corners {
            factor += weighted(element.parts_by_degree(), &form.weights, a, b);
        }
        for i in 0..D {
            add(&mut block[i], factor * *scale, &form.g[i], D);
            add(&mut block[i], *faded * g[b][i], &c[a], D);
            add(&mut block[i], *faded * c[b][i], &g[a], D);
            add(&mut block[i], *bend * g[a][i], &g[b], D);
        }
    }
}

impl<V: Lanes, const D: usize> Operator<V, D> for Hessian<V, D> {
    fn add_product(&self, x: &[[V; D]], output: &mut [[V; D]]) {
        let (Self { element, form, c, rest, g, factors: [scale, faded, bend] }, zero) =
            (self, x[0][0].splat(0.0));
        zero.apart(
            #[inline(always)]
            || {
                // Σ x_b c_bᵀ, Σ x_b (S c_b − y_b)ᵀ and Σ x_b g_bᵀ.
                let [mut with_c, mut with_rest, mut with_g] = [[[zero; D]; D]; 3];
                for b in 0..x.len() {
                    for i in 0..D {
                        add(&mut with_c[i], x[b][i], &c[b], D);
                        add(&mut with_rest[i], x[b][i], &rest[b], D);
                        add(&mut with_g[i], x[b][i], &g[b], D);
                    }
                }
                let along = small::inner(&with_g, &small::identity(zero)) * *bend;
                for (a, mut sum) in times_q(element, &form.weights, x).into_iter().enumerate() {
                    for i in 0..D {
                        sum[i] += small::dot(&with_rest[i], &c[a]) - small::dot(&with_c[i], &form.y[a]);
                        add(&mut output[a], *faded * c[a][i], &with_g[i], D);
                        add(&mut output[a], *faded * g[a][i], &with_c[i], D);
                    }
                    add(&mut output[a], *scale, &small::apply(&form.g, &sum), D);
                    add(&mut output[a], along, &g[a], D);
                }
            },
        )
    }
}

impl Term for Smoothness {
    type State = State;

    /// The weights are lower the more reason the cell has to bend.
    fn revise(&self, state: &mut State, Review { means, params, .. }: &Review) -> Change {
        let Some(means) = means else { return Change::None };
        state.least_bending = state.least_bending.min(means.bending);
        let turn = means.turn.max(state.least_bending) + params.least_turn;
        let (quadratic, factor) =
            (params.quadratic_weight / turn.powf(params.turn_power), params.degree_factor);
        let is_off = (quadratic / state.weights[0]).ln().abs() > params.weight_error;
        if is_off {
            state.weights = [
                quadratic,
                (factor * quadratic).max(params.least_cubic_weight),
                (factor * factor * quadratic).max(params.least_quartic_weight),
            ];
        }
        Change::Slight.when(is_off)
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        Form::of_states(batch, own).loss(batch.params.smoothness_knee).0
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (zero, element) = (batch.zero, batch.element);
        let form = Form::of_states(batch, own);
        let ((value, root), y) = (form.loss(batch.params.smoothness_knee), &form.y);
        let (mut c, mut rest, mut g) = (y.clone(), y.clone(), y.clone());
        for a in 0..y.len() {
            let mut gradient = [zero; D];
            for k in 0..D {
                gradient[k] = zero.splat(element.mean[a][k]);
            }
            c[a] = small::apply(&form.inverse, &gradient);
            rest[a] = small::apply(&form.spread, &c[a]);
            add(&mut rest[a], zero.splat(-1.0), &y[a], D);
            for i in 0..D {
                g[a][i] = -small::dot(&form.g[i], &rest[a]);
            }
        }
        let (scale, kept) = (root.inverse() * 2.0, (out.damping * batch.params.fade + 1.0).inverse());
        let factors =
            [scale, -scale * kept, -kept / (root * root * root) * (2.0 / batch.params.smoothness_knee)];
        let hessian = Hessian { element: element.clone(), form, c, rest, g, factors };
        let (gradient, blocks) = out.matrix.sums();
        for (sum, own) in gradient.iter_mut().zip(&hessian.g) {
            add(sum, scale, own, D);
        }
        for (&pair, block) in element.couplings.pairs.iter().zip(blocks) {
            hessian.add_to_block(pair, block);
        }
        out.matrix.keep(|| hessian);
        value
    }
}
