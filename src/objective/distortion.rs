//! The point-wise energy f = ηᵏ, with its exact gradient and Hessian in (J, x).
//!
//! J is the Jacobian from the ideal element, and M(x) the metric:
//!
//! ```text
//! ln η = ln(T/d) + ψ(u),   T = tr(Jᵀ M J),   u = ln χ(det J) + ½ ln det M
//! ψ(u) = (2/d) (½ (a + b) ln(1 + ρq) − ½ b ln(q + ε) − c − u),   q = exp(2u − 2u₀)
//! χ(s) = (s + √(s² + 4δ²))/2
//! ```
//!
//! With a = b = 0 only the shape counts. Otherwise the size's part grows with the slope a above the target u₀, and b below
//! it. ρ = b/a puts its least value there, and c makes that zero; with b = 0, ρ is 1 and c is 0. Below q = ε it rises no
//! more: such a cell is small for the geometry's sake, and could grow only by becoming a needle.
//!
//! δ is zero except while untangling; then f is infinite where det J ≤ 0. A cell with a frame has F for J, no
//! metric and u₀ = 0. Its mean is over points that include its corners, where a curved cell is worst.

use super::batch::Batch;
use super::frame::{FrameTable, Frames};
use super::params::Params;
use super::review::{Change, Moment, Review};
use super::term::{Linearization, Own, Role, Term};
use radapt_element::determinant::regularized;
use radapt_element::lanes::Lanes;
use radapt_element::maps::Tabulated;
use radapt_element::matrix::Derivatives;
use radapt_element::small::{self, Matrix};
use radapt_element::table::Table;
use radapt_metric::sampling::{Sample, Slopes};
use serde::{Deserialize, Serialize};

/// How the volume counts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Size {
    /// a and b
    pub above: f64,
    pub below: f64,
    /// √ε, which is a share of the target's volume.
    pub floor: f64,
}

impl Size {
    pub const ANY: Self = Self { above: 0.0, below: 0.0, floor: 0.0 };
    pub const TARGET: Self = Self { above: 1.0, below: 1.0, floor: 0.0 };

    /// The size's part of (d/2) ψ at u − u₀, with two derivatives.
    #[inline(always)]
    fn at<V: Lanes>(self, excess: V) -> [V; 3] {
        let (q, sum) = ((excess * 2.0).exponential(), self.above + self.below);
        let (ratio, scale) =
            if self.below > 0.0 { (self.below / self.above, self.above / sum) } else { (1.0, 1.0) };
        let raised = q * ratio + 1.0;
        let rest = raised.inverse();
        let share = q * rest * ratio;
        let jet = [(raised * scale).logarithm() * (0.5 * sum), share * sum, share * rest * (2.0 * sum)];
        if self.floor == 0.0 {
            return [jet[0] - excess * self.below, jet[1] + -self.below, jet[2]];
        }
        let raised = q + self.floor * self.floor;
        let share = q / raised;
        let slope = share * self.below;
        [
            jet[0] - raised.logarithm() * (0.5 * self.below),
            jet[1] - slope,
            jet[2] - slope * (-share + 1.0) * 2.0,
        ]
    }
}

/// How much of a cell's distortion counts. One that is far from its target must not outweigh the rest of the mesh.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct State {
    /// Its η counts as if it were this many times less.
    pub lowering: f64,
    /// The least η that the cell has had. The lowering follows this, so no cell is let go for having been made worse.
    pub least: f64,
    /// Whether it has stayed far from its target although the rest has settled.
    pub is_let_go: bool,
}

impl State {
    /// What is left of this power of its η.
    #[inline(always)]
    pub fn share(&self, exponent: f64) -> f64 {
        if self.lowering == 1.0 { 1.0 } else { self.lowering.powf(-exponent) }
    }
}

impl Default for State {
    fn default() -> Self {
        Self { lowering: 1.0, least: f64::INFINITY, is_let_go: false }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Distortion {
    /// k
    pub exponent: f64,
    pub size: Size,
}

impl Term for Distortion {
    type State = State;
    const ROLE: Role = Role::Goal;

    fn samples_positions(&self, has_metric: bool) -> bool {
        has_metric
    }

    /// A far cell costs what one does that is just far. Once it is let go, it costs less the farther it is, down to what a
    /// typical one does.
    fn revise(&self, state: &mut State, review: &Review) -> Change {
        let Review { params, usual, score, moment, .. } = review;
        if review.target.frame.is_some() {
            return Change::None;
        }
        let [lowered, typical] = [score.goal, usual.typical].map(|cost| cost.powf(self.exponent.recip()));
        let eta = lowered * state.lowering;
        state.least = if review.is_refined { eta } else { state.least.min(eta) };
        let beyond = (state.least / (params.far * typical)).max(1.0);
        state.is_let_go = beyond > 1.0 && (state.is_let_go || (params.lets_go && *moment == Moment::Settled));
        let lowering = if state.is_let_go { beyond * (beyond * beyond).min(params.far) } else { beyond };
        // It follows in leaps, so that the objective can settle.
        let leap = (lowering / state.lowering).ln().abs();
        let is_due = leap > params.share_error || (leap > 0.0 && lowering == 1.0);
        if is_due {
            state.lowering = lowering;
        }
        Change::Pending.when(is_due)
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        let Lanewise { form, rules, centre, log_volume, delta, factor, offset } = self.lanewise(batch, own);
        let mut sum = -offset;
        for rule in rules.into_iter().flatten() {
            let (on_rule, frames) = tabulate(batch, rule, centre);
            for (point, &weight) in rule.weights.iter().enumerate() {
                let (columns, x) = on_rule.at(&batch.maps, point);
                let (columns, sample) = match &frames {
                    Some(frames) => (frames.at(point).apply(&columns), no_metric(batch.zero)),
                    None => (columns, batch.sample(point, x, None)),
                };
                sum += form.at(&columns, &sample, log_volume, delta).value * (factor * weight);
            }
        }
        sum
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let Lanewise { form, rules, centre, log_volume, delta, factor, offset } = self.lanewise(batch, own);
        let (mut sum, mut slopes) = (-offset, Slopes::zero(batch.zero));
        let varies = !batch.metric.is_identity() && centre.is_none();
        for rule in rules.into_iter().flatten() {
            let (on_rule, frames) = tabulate(batch, rule, centre);
            for (point, &weight) in rule.weights.iter().enumerate() {
                let ((columns, x), mut frame) = (on_rule.at(&batch.maps, point), None);
                let rows = small::transpose(&columns);
                let gram = small::times_transposed(&rows, &rows);
                let (columns, sample) = match &frames {
                    Some(frames) => (frame.insert(frames.at(point)).apply(&columns), no_metric(batch.zero)),
                    None => (columns, batch.sample(point, x, Some((&gram, &mut slopes)))),
                };
                let (here, derivatives) =
                    (form.at(&columns, &sample, log_volume, delta), out.matrix.push(rule, point));
                sum += here.value * (factor * weight);
                here.differentiate(
                    varies.then_some((&gram, &slopes)),
                    factor * weight,
                    (out.damping, batch.params),
                    derivatives,
                );
                if let Some(frame) = &frame {
                    frame.pull_back(derivatives);
                }
            }
        }
        sum
    }
}

/// The cells' maps at the points of a rule, and their frames if they have any.
#[inline(always)]
fn tabulate<'t, V: Lanes, const D: usize>(
    batch: &Batch<V, D>,
    rule: &'t Table,
    centre: Option<Frames<V, D>>,
) -> (Tabulated<'t, V, D>, Option<FrameTable<'t, V, D>>) {
    match centre {
        Some(centre) => (batch.maps.on(rule, false), Some(FrameTable::new(batch, centre, rule))),
        None => (batch.maps.on(rule, !batch.metric.is_identity()), None),
    }
}

/// How the cells of one batch are measured.
struct Lanewise<'a, V, const D: usize> {
    form: Distortion,
    rules: [Option<&'a Table>; 2],
    centre: Option<Frames<V, D>>,
    /// u₀ and δ
    log_volume: V,
    delta: V,
    factor: V,
    offset: V,
}

impl Distortion {
    #[inline(always)]
    fn lanewise<'a, V: Lanes, const D: usize>(
        &self,
        batch: &Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
    ) -> Lanewise<'a, V, D> {
        let (centre, delta) = (Frames::of(batch), batch.load(|cell, _| cell.regularization));
        let (form, rules, log_volume, delta) = match &centre {
            Some(frames) => (
                Self { size: Size::TARGET, ..*self },
                [Some(&batch.element.samples), Some(&batch.element.straight)],
                batch.zero,
                delta * frames.scale(),
            ),
            None => (*self, [Some(batch.rule()), None], batch.load(|cell, _| cell.log_volume), delta),
        };
        let factor =
            batch.load(|cell, _| cell.weight()) * own.load(batch, |state| state.share(self.exponent));
        let offset = batch.load(|cell, _| cell.frame.as_ref().map_or(0.0, |frame| frame.offset));
        Lanewise { form, rules, centre, log_volume, delta, factor, offset }
    }
}

#[inline(always)]
fn no_metric<V: Lanes, const D: usize>(zero: V) -> Sample<V, D> {
    Sample { metric: small::identity(zero), log_det: zero }
}

/// The distortion at one point in each lane.
pub struct AtPoint<'a, V, const D: usize> {
    columns: &'a Matrix<V, D>,
    metric: &'a Matrix<V, D>,
    /// M times each column.
    pulled: Matrix<V, D>,
    cofactors: Matrix<V, D>,
    det: V,
    root: V,
    trace: V,
    /// ψ′ and ψ″
    psi: [V; 2],
    exponent: f64,
    log_eta: V,
    /// f
    pub value: V,
}

impl Distortion {
    /// The paper's η.
    pub const SHAPE: Self = Self { exponent: 1.0, size: Size::ANY };

    #[inline(always)]
    pub fn at<'a, V: Lanes, const D: usize>(
        &self,
        columns: &'a Matrix<V, D>,
        sample: &'a Sample<V, D>,
        target: V,
        delta: V,
    ) -> AtPoint<'a, V, D> {
        let (zero, share) = (delta.splat(0.0), 2.0 / D as f64);
        let (pulled, cofactors) =
            (small::times_transposed(columns, &sample.metric), small::cofactors(columns));
        let (trace, det) = (small::inner(columns, &pulled), small::dot(&columns[0], &cofactors[0]));
        let (chi, root) = regularized(det, delta);
        let log_volume = chi.logarithm() + sample.log_det * 0.5;
        let mut log_eta = (trace * (1.0 / D as f64)).logarithm() - log_volume * share;
        let mut psi = [zero.splat(-share), zero];
        if self.size != Size::ANY {
            let [value, slope, bend] = self.size.at(log_volume - target);
            log_eta += value * share;
            psi = [psi[0] + slope * share, bend * share];
        }
        // A NaN in the metric passes through the last term.
        let value = zero.if_below(chi, (log_eta * self.exponent).exponential(), zero.splat(f64::INFINITY));
        let (value, metric, exponent) = (value + sample.log_det * 0.0, &sample.metric, self.exponent);
        AtPoint { columns, metric, pulled, cofactors, det, root, trace, psi, exponent, log_eta, value }
    }
}

impl<V: Lanes, const D: usize> AtPoint<'_, V, D> {
    /// Sets `out` to `weight` times the derivatives of f; those by x only with `slopes`, which were
    /// taken against `gram` = J Jᵀ. Without `damping` they are exact. With it, the indefinite terms fade
    /// into those of Gauss and Newton, and μ (k f / 2T) |δ(√M J)|² is added.
    ///
    /// With g = ln η, t = ∇T/T and w = ∇u: ∇g = t + ψ′w, and
    /// ∇²f / kf = k ∇g∇gᵀ − t tᵀ + ψ″ w wᵀ + ∇²T/T + ψ′∇²u.
    #[inline(always)]
    pub fn differentiate(
        &self,
        slopes: Option<(&Matrix<V, D>, &Slopes<V, D>)>,
        weight: V,
        (damping, params): (V, &Params),
        out: &mut Derivatives<V, D>,
    ) {
        let zero = self.det.splat(0.0);
        let (scale, per_trace, per_root) =
            (self.value * weight * self.exponent, self.trace.inverse(), self.root.inverse());
        let (mut t, mut w) = ([[zero; D]; 4], [[zero; D]; 4]);
        for a in 0..D {
            for i in 0..D {
                (t[a][i], w[a][i]) = (self.pulled[a][i] * (per_trace * 2.0), self.cofactors[a][i] * per_root);
            }
            if let Some((gram, slopes)) = slopes {
                (t[D][a], w[D][a]) =
                    (small::inner(&slopes.metric[a], gram) * per_trace, slopes.log_det[a] * 0.5);
            }
        }
        // The shares of the indefinite terms that are kept: those of det J, and those of the metric.
        let kept = (damping * (self.log_eta.exponential() * params.fade_of_determinant) + 1.0).inverse();
        let kept_of_metric = (damping * params.fade_of_metric + 1.0).inverse();
        // The terms of rank one are t·pᵀ + w·qᵀ; between two columns of J, (ln χ)″ joins q.
        let (mut p, mut q, mut q_columns) = (t, t, t);
        let chi_bend = -self.psi[0] * ((self.det * per_root + -1.0) * kept + 1.0) * scale;
        for a in 0..=D {
            for i in 0..D {
                let slope = self.psi[0].fma(w[a][i], t[a][i]) * scale;
                out.gradient[a][i] = slope;
                p[a][i] = slope * self.exponent - t[a][i] * scale;
                q[a][i] = slope * (self.psi[0] * self.exponent) + w[a][i] * (self.psi[1] * scale);
                q_columns[a][i] = chi_bend.fma(w[a][i], q[a][i]);
            }
        }
        let (unit, added) = (scale * per_trace, damping * 0.5);
        let stiffness = unit * (added + 2.0);
        for a in 0..D {
            for b in 0..D {
                for i in 0..D {
                    for j in 0..D {
                        let entry = t[a][i].fma(p[b][j], w[a][i] * q_columns[b][j]);
                        out.hessian[a][b][i][j] =
                            if a == b { stiffness.fma(self.metric[i][j], entry) } else { entry };
                    }
                }
            }
        }
        out.add_determinant_bend(self.columns, scale * self.psi[0] * per_root * kept);
        let Some((_, slopes)) = slopes else { return };

        // ∂_j M J without the change of scale, its image under M⁻¹, and the terms in ∂²M.
        let inverse = small::inverse(self.metric);
        let (mut rates, mut raised, mut bend) = ([self.pulled; D], [self.pulled; D], slopes.bend);
        let mixed = unit * (added * 0.5 + kept_of_metric + -1.0);
        for j in 0..D {
            let whole = small::times_transposed(self.columns, &slopes.metric[j]);
            for a in 0..D {
                for i in 0..D {
                    rates[j][a][i] = whole[a][i] - self.pulled[a][i] * (slopes.log_det[j] * (1.0 / D as f64));
                    let entry = t[a][i].fma(p[D][j], w[a][i].fma(q[D][j], whole[a][i] * (unit * 2.0)));
                    let entry = mixed.fma(rates[j][a][i], entry);
                    (out.hessian[a][D][i][j], out.hessian[D][a][j][i]) = (entry, entry);
                }
                // Together these are the second derivative of T/det(M)^(1/d), over its value.
                let (la, lj) = (w[D][a] * (2.0 / D as f64), w[D][j] * (2.0 / D as f64));
                let whole = slopes.bend[a][j] * per_trace - slopes.log_det_bend[a][j] * (1.0 / D as f64);
                bend[a][j] = whole - t[D][a] * lj - la * t[D][j] + la * lj;
                let exact = slopes.bend[a][j] * per_trace + slopes.log_det_bend[a][j] * (self.psi[0] * 0.5);
                out.hessian[D][D][a][j] = t[D][a].fma(p[D][j], w[D][a].fma(q[D][j], exact * scale));
            }
            raised[j] = small::times_transposed(&rates[j], &inverse);
        }
        let square = small::times_transposed(&bend, &bend);
        let per_size = (small::inner(&bend, &bend) + 1e-290).root().inverse() * params.overshoot;
        let (faded, mass) =
            (scale * (-kept_of_metric + 1.0), unit * (added * 0.25 + (-kept_of_metric + 1.0) * 0.5));
        for a in 0..D {
            for j in 0..D {
                let convex = small::inner(&rates[a], &raised[j]) * mass;
                out.hessian[D][D][a][j] += faded.fma(square[a][j] * per_size - bend[a][j], convex);
            }
        }
    }
}
