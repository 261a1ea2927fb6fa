//! The error of approximating a solution u on a cell.
//!
//! A cell holds u∘x as a polynomial in its own coordinates, so it misses r = u∘x − Π(u∘x), where Π is the best fit of its
//! degree. Bending the cell can cancel much of r. With the mean V of det J, the term is
//!
//! ```text
//! (s + ε)ᵏ,   s = c Vᵇ m,   m = Σ_fields mean r²
//! ```
//!
//! So k = q/2 and b = 2/q sum the cells' errors in the Lq norm. Each field is a polynomial in x that goes with the cell.
//!
//! With g = ∇u, the modes N_a, the orthonormal functions ψ_j of the fit, and B_ja = mean ψ_j N_a g:
//!
//! ```text
//! ½ ∇_a m = mean r N_a g,   ½ ∇_ab m = mean N_a N_b (g gᵀ + r ∇g) − Σ_j B_ja B_jbᵀ
//! ```
//!
//! Damping fades all that Gauss and Newton's method would leave out.

use super::batch::Batch;
use super::term::{Linearization, Own, Role, Term};
use radapt_element::lanes::{Lanes, set_lane};
use radapt_element::matrix::Derivatives;
use radapt_element::monomials::{Monomials, evaluate};
use radapt_element::operator::Operator;
use radapt_element::reference::ReferenceElement;
use radapt_element::small::{self, Matrix};
use radapt_element::taylor::add;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// ε, which keeps the term smooth in a cell without error.
const FLOOR: f64 = 1e-3;

/// Some fields near one cell, as polynomials in z = A (x − centre).
#[derive(Clone, Serialize, Deserialize)]
pub struct Polynomials {
    pub centre: [f64; 3],
    /// A
    pub axes: [[f64; 3]; 3],
    /// By field, and then by monomial.
    pub coefficients: Box<[f64]>,
    /// c
    pub weight: f64,
}

#[derive(Clone)]
pub struct Approximation {
    pub monomials: Arc<Monomials>,
    /// k and b
    pub power: f64,
    pub volume_power: f64,
}

/// The term in each lane.
struct Errors<V, const D: usize> {
    axes: Matrix<V, D>,
    coefficients: Vec<V>,
    /// z at each point, and r at each point of each field in turn.
    places: Vec<[V; D]>,
    residuals: Vec<V>,
    /// c Vᵇ, and m.
    scale: V,
    square: V,
}

impl Approximation {
    #[inline(always)]
    fn errors<V: Lanes, const D: usize>(
        &self,
        batch: &Batch<V, D>,
        own: &mut impl Own<Self>,
    ) -> Errors<V, D> {
        let (zero, fit, terms) = (batch.zero, batch.element.best_fit(), self.monomials.count());
        let (mut centre, mut axes, mut weight, mut coefficients) =
            ([zero; D], [[zero; D]; D], zero, Vec::new());
        for lane in 0..V::LEN {
            let cell = own.of(batch.members[lane]).as_ref().expect("every cell has its polynomials");
            coefficients.resize(cell.coefficients.len(), zero);
            set_lane(&mut coefficients, lane, &cell.coefficients);
            set_lane(&mut centre, lane, &cell.centre);
            for k in 0..D {
                set_lane(&mut axes[k], lane, &cell.axes[k]);
            }
            weight.lanes_mut()[lane] = cell.weight;
        }
        let mut maps = batch.maps.clone();
        add(&mut maps.origin, zero.splat(-1.0), &centre, D);
        let (on_rule, points) = (maps.on(batch.element.rule(fit.level), true), fit.weights.len());
        let (mut places, mut values) = (Vec::with_capacity(points), vec![zero; terms]);
        let mut residuals = vec![zero; coefficients.len() / terms * points];
        for point in 0..points {
            places.push(small::apply(&axes, &on_rule.at(&maps, point).1));
            self.monomials.at(&places[point], zero.splat(1.0), &mut values);
            for (field, own) in coefficients.chunks_exact(terms).enumerate() {
                residuals[field * points + point] = evaluate(own, &values);
            }
        }
        let mut square = zero;
        for field in residuals.chunks_exact_mut(points) {
            square += fit.subtract(field);
        }
        let volume = batch.load(|_, det| det.mean.max(f64::MIN_POSITIVE));
        let scale = weight * (volume.logarithm() * self.volume_power).exponential();
        Errors { axes, coefficients, places, residuals, scale, square }
    }

    /// The term, and s + ε.
    #[inline(always)]
    fn cost<V: Lanes, const D: usize>(&self, errors: &Errors<V, D>) -> (V, V) {
        let raised = errors.scale * errors.square + FLOOR;
        ((raised.logarithm() * self.power).exponential(), raised)
    }

    /// g at each point of each field in turn, and Σ_fields r ∇g at each point.
    #[inline(always)]
    fn slopes<V: Lanes, const D: usize>(&self, errors: &Errors<V, D>) -> (Vec<[V; D]>, Vec<Matrix<V, D>>) {
        let (zero, points, to_space) =
            (errors.scale.splat(0.0), errors.places.len(), small::transpose(&errors.axes));
        let (mut firsts, mut seconds) = (Vec::new(), Vec::new());
        for field in errors.coefficients.chunks_exact(self.monomials.count()) {
            for i in 0..D {
                let first = self.monomials.derivative(field, i);
                for j in i..D {
                    seconds.push(self.monomials.derivative(&first, j));
                }
                firsts.push(first);
            }
        }
        let (mut slopes, mut bends) = (vec![[zero; D]; errors.residuals.len()], Vec::with_capacity(points));
        let mut values = vec![zero; self.monomials.count()];
        for (point, z) in errors.places.iter().enumerate() {
            self.monomials.at(z, zero.splat(1.0), &mut values);
            let mut bend = [[zero; D]; D];
            for (field, (firsts, seconds)) in
                firsts.chunks(D).zip(seconds.chunks(D * (D + 1) / 2)).enumerate()
            {
                let (mut slope, residual) = ([zero; D], errors.residuals[field * points + point]);
                for i in 0..D {
                    slope[i] = evaluate(&firsts[i], &values);
                    for j in i..D {
                        bend[i][j] += residual * evaluate(&seconds[small::upper(D, i, j)], &values);
                        bend[j][i] = bend[i][j];
                    }
                }
                slopes[field * points + point] = small::apply(&to_space, &slope);
            }
            bends.push(small::congruence(&to_space, &bend));
        }
        (slopes, bends)
    }
}

/// `factor` ∇∇m/2. It has no derivatives by J, so its sums take a tenth of the work of any other term's points.
struct Missed<V, const D: usize> {
    element: Arc<ReferenceElement<D>>,
    slopes: Vec<[V; D]>,
    /// Σ_fields (g gᵀ + r ∇g) at each point, times its weight.
    at_points: Vec<Matrix<V, D>>,
    factor: V,
}

impl<V: Lanes, const D: usize> Missed<V, D> {
    /// Adds it to the blocks of the coupled pairs.
    #[inline(always)]
    fn add_to(&self, blocks: &mut [Matrix<V, D>]) {
        let (zero, fit) = (self.factor.splat(0.0), self.element.best_fit());
        let modes: Vec<&[f64]> = fit.modes().collect();
        for (&[a, b], block) in self.element.couplings.pairs.iter().zip(&mut *blocks) {
            let mut sum = [[zero; D]; D];
            for ((own, left), right) in self.at_points.iter().zip(modes[a]).zip(modes[b]) {
                small::add_scaled(&mut sum, zero.splat(left * right), own);
            }
            small::add_scaled(block, self.factor, &sum);
        }
        let (functions, mut moments, mut weighted) = (fit.basis().len(), Vec::new(), Vec::new());
        for slopes in self.slopes.chunks_exact(fit.weights.len()) {
            moments.clear();
            for mode in fit.modes() {
                weighted.clear();
                for ((slope, value), weight) in slopes.iter().zip(mode).zip(&fit.weights) {
                    weighted.push([zero; D]);
                    add(weighted.last_mut().expect("one was pushed"), zero.splat(value * weight), slope, D);
                }
                for function in fit.basis() {
                    let mut sum = [zero; D];
                    for (own, &value) in weighted.iter().zip(function) {
                        add(&mut sum, zero.splat(value), own, D);
                    }
                    moments.push(sum);
                }
            }
            for (&[a, b], block) in self.element.couplings.pairs.iter().zip(&mut *blocks) {
                let mut sum = [[zero; D]; D];
                for (left, right) in
                    moments[a * functions..][..functions].iter().zip(&moments[b * functions..])
                {
                    for i in 0..D {
                        add(&mut sum[i], left[i], right, D);
                    }
                }
                small::add_scaled(block, -self.factor, &sum);
            }
        }
    }
}

impl<V: Lanes, const D: usize> Operator<V, D> for Missed<V, D> {
    fn add_product(&self, input: &[[V; D]], output: &mut [[V; D]]) {
        let (zero, fit) = (self.factor.splat(0.0), self.element.best_fit());
        let lines =
            self.element.rule(fit.level).lines.as_ref().expect("only a hexahedron is partly assembled");
        zero.apart(
            #[inline(always)]
            || {
                let mut slots = lines.evaluate(input, true);
                let moves = std::mem::take(&mut slots[D]);
                slots.fill(vec![[zero; D]; moves.len()]);
                for ((slot, own), by) in slots[D].iter_mut().zip(&self.at_points).zip(&moves) {
                    add(slot, self.factor, &small::apply(own, by), D);
                }
                for slopes in self.slopes.chunks_exact(moves.len()) {
                    let mut changes = Vec::with_capacity(moves.len());
                    for (slope, own) in slopes.iter().zip(&moves) {
                        changes.push(small::dot(slope, own) * self.factor);
                    }
                    let mut missed = changes.clone();
                    fit.subtract(&mut missed);
                    for point in 0..moves.len() {
                        let fitted = (missed[point] - changes[point]) * fit.weights[point];
                        add(&mut slots[D][point], fitted, &slopes[point], D);
                    }
                }
                lines.add_transposed(output, &slots);
            },
        )
    }
}

/// Adds `slope` ∇V/V to the gradient and `bend` ∇²V/V to the Hessian, and returns ∇V/V.
#[inline(always)]
fn add_volume<'a, V: Lanes, const D: usize>(
    batch: &Batch<'a, '_, V, D>,
    [slope, bend]: [V; 2],
    out: &mut Linearization<'a, V, D>,
) -> Vec<[V; D]> {
    let (rule, per_volume) = (batch.element.volume_rule(), batch.load(|_, det| det.mean).inverse());
    let (on_rule, mut gradients) = (batch.maps.on(rule, false), Vec::with_capacity(rule.weights.len()));
    for (number, &weight) in rule.weights.iter().enumerate() {
        let columns = on_rule.at(&batch.maps, number).0;
        let gradient = small::scaled(&small::cofactors(&columns), per_volume * weight);
        let point = out.matrix.push(rule, number);
        *point = Derivatives::zero(batch.zero);
        point.gradient[..D].copy_from_slice(&small::scaled(&gradient, slope));
        point.add_determinant_bend(&columns, bend * per_volume * weight);
        gradients.push((number, gradient));
    }
    let mut gradient = vec![[batch.zero; D]; batch.element.width()];
    rule.add_gradients(&mut gradient, &gradients, D);
    gradient
}

impl Term for Approximation {
    type State = Option<Box<Polynomials>>;
    const ROLE: Role = Role::Goal;

    fn samples_positions(&self, _has_metric: bool) -> bool {
        true
    }

    #[inline(always)]
    fn value<V: Lanes, const D: usize>(&self, batch: &mut Batch<V, D>, own: &mut impl Own<Self>) -> V {
        self.cost(&self.errors(batch, own)).0
    }

    #[inline(always)]
    fn linearize<'a, V: Lanes, const D: usize>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        own: &mut impl Own<Self>,
        out: &mut Linearization<'a, V, D>,
    ) -> V {
        let (zero, element, errors) = (batch.zero, batch.element, self.errors(batch, own));
        let ((cost, raised), (slopes, mut bends)) = (self.cost(&errors), self.slopes(&errors));
        let (kept, rule) =
            ((out.damping * batch.params.fade + 1.0).inverse(), element.rule(element.best_fit().level));
        // The term's derivative by s, and by m.
        let rate = cost / raised * self.power;
        let (by_square, mut gradients) = (rate * errors.scale, Vec::with_capacity(bends.len()));
        for (number, &weight) in rule.weights.iter().enumerate() {
            let (mut gradient, mut hessian) = ([[zero; D]; 4], small::scaled(&bends[number], kept));
            for place in (number..slopes.len()).step_by(bends.len()) {
                add(&mut gradient[D], errors.residuals[place] * (2.0 * weight), &slopes[place], D);
                for i in 0..D {
                    add(&mut hessian[i], slopes[place][i], &slopes[place], D);
                }
            }
            bends[number] = small::scaled(&hessian, zero.splat(weight));
            gradients.push((number, gradient));
        }
        let mut of_square = vec![[zero; D]; element.width()];
        rule.add_gradients(&mut of_square, &gradients, D + 1);

        // With l = ∇V/V, ∇s = c Vᵇ (∇m + b m l). The rest of the Hessian is made of ∇m and l.
        let (b, m) = (self.volume_power, errors.square);
        let of_volume = add_volume(batch, [by_square * m * b, by_square * m * b * kept], out);
        let concave = if self.power < 1.0 { kept } else { zero.splat(1.0) };
        let second = by_square * errors.scale / raised * concave * (self.power - 1.0);
        let mixed = by_square * (kept + 1.0) * (0.5 * b) + second * m * b;
        let twice = (by_square * (kept * (0.5 * b - 1.0) + 0.5 * b) + second * m * b) * m * b;
        let (mut with_square, mut with_volume) =
            (vec![[zero; D]; element.width()], vec![[zero; D]; element.width()]);
        for a in 0..element.width() {
            add(&mut with_square[a], second * 0.5, &of_square[a], D);
            add(&mut with_volume[a], twice * 0.5, &of_volume[a], D);
            add(&mut with_volume[a], mixed, &of_square[a], D);
        }
        out.matrix.add_symmetric_product(&with_volume, &of_volume);
        if self.power != 1.0 {
            out.matrix.add_symmetric_product(&with_square, &of_square);
        }
        let missed = Missed { element: element.clone(), slopes, at_points: bends, factor: by_square * 2.0 };
        let (gradient, blocks) = out.matrix.sums();
        for (sum, own) in gradient.iter_mut().zip(&of_square) {
            add(sum, by_square, own, D);
        }
        missed.add_to(blocks);
        out.matrix.keep(|| missed);
        cost
    }
}
