//! The matrix representation of a Bézier patch: M(x) = M₀ + Σ xᵢ Mᵢ loses rank on its algebraic surface.
//!
//! The blocks are a basis of the moving planes that follow the patch. With γ = det(M Mᵀ), the normalized
//! function γ/|∇γ| tends to d/2k, where d is the distance and k the rank lost; here it is multiplied by 2k.
//!
//! γ underflows and its derivatives cancel, so neither is formed. Let M = L Qᵀ with pivoted rows and the
//! last pivot s, Xᵢ = s L⁻¹ Mᵢ, Bᵢ = Xᵢ Q and Cᵢ = Xᵢ − Bᵢ Qᵀ. Then the derivatives of ln γ, times s, s²
//! and (along g) s³, are
//!
//! - gᵢ = 2 tr Bᵢ, with G = g·g, B = Σ gᵢ Bᵢ and C = Σ gᵢ Cᵢ;
//! - Hᵢⱼ = 2 tr(Cᵢ Cⱼᵀ − Bᵢ Bⱼ);
//! - T = 2(W + Wᵀ), where Wᵢⱼ = tr(Bᵢ B Bⱼ − B Cᵢ Cⱼᵀ − (Bᵢ + Bᵢᵀ) C Cⱼᵀ).
//!
//! So (γ/|∇γ|)² is s²/G, with the gradient −2s Hg/G² and the Hessian 8 Hg (Hg)ᵀ/G³ − 2(H² + T)/G².

use super::Expansion;
use crate::bezier::{Bezier, position};
use crate::spread::{Spread, across};
use crate::{Matrix, Vector, cheapest};
use nalgebra::DMatrix;

/// Singular values below this share of the largest are zero.
const NULL: f64 = 1e-12;

/// Closer to the patch than this, over its size, the last pivot is rounding error.
const NOISE: f64 = 1e-9;

#[derive(Debug, Clone)]
pub struct Pencil {
    /// M₀ᵀ to M₃ᵀ, in the patch's own frame.
    blocks: [DMatrix<f64>; 4],
    centre: Vector,
    /// Takes an offset from the centre to that frame, in which the patch has size 1.
    frame: Matrix,
    size: f64,
    /// A plane curve is represented within its plane, and the squared height above that is added.
    /// In space its function would have no Hessian on the curve.
    pub planar: bool,
    /// 2k.
    gain: f64,
    /// The least singular value that counted, over the largest: if it is small, the rank was a guess.
    pub gap: f64,
}

/// The degree of the moving planes in u and v.
fn moving_degree([p, q]: [usize; 2]) -> [usize; 2] {
    if q == 0 { [p - 1, 0] } else { [2 * p - 1, q - 1] }
}

/// The number of rows of M for a patch of this degree.
pub fn rows(degree: [usize; 2]) -> usize {
    moving_degree(degree).iter().map(|nu| nu + 1).product()
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).map(|i| (n - i) as f64 / (i + 1) as f64).product()
}

/// The matrix whose null space holds the moving planes, in the first `coordinates` of 1 and `local(x)`.
///
/// Column (c, j) holds the Bernstein coefficients of coordinate c times basis function j. Rows of
/// zeros make the matrix square, so that the decomposition returns its whole null space.
fn products(patch: &Bezier, coordinates: usize, local: impl Fn(Vector) -> Vector) -> DMatrix<f64> {
    let ([p, q], [mu, nu], m) = (patch.degree, moving_degree(patch.degree), rows(patch.degree));
    let mut products = DMatrix::zeros(((p + mu + 1) * (q + nu + 1)).max(coordinates * m), coordinates * m);
    let share =
        |p: usize, i: usize, nu: usize, j: usize| binomial(p, i) * binomial(nu, j) / binomial(p + nu, i + j);
    for (n, point) in patch.points.iter().enumerate() {
        let y = local(position(point));
        for j in 0..m {
            let ([iu, iv], [ju, jv]) = ([n / (q + 1), n % (q + 1)], [j / (nu + 1), j % (nu + 1)]);
            let factor = point.w / patch.points[0].w * share(p, iu, mu, ju) * share(q, iv, nu, jv);
            for (c, value) in [1.0, y.x, y.y, y.z].into_iter().take(coordinates).enumerate() {
                products[((iu + ju) * (q + nu + 1) + iv + jv, c * m + j)] = factor * value;
            }
        }
    }
    products
}

impl Pencil {
    /// `None` if the patch is degenerate, or the decomposition fails.
    pub fn new(patch: &Bezier) -> Option<Self> {
        let spread = Spread::of(&patch.positions().collect::<Vec<_>>());
        let (size, planar) = (2.0 * spread.extents.norm(), patch.dim() == 1 && spread.is_flat(2));
        let (frame, coordinates) = (spread.axes.transpose() / size, if planar { 3 } else { 4 });
        let m = rows(patch.degree);
        let products = products(patch, coordinates, |x| frame * (x - spread.centre));
        if !products.iter().all(|x| x.is_finite()) {
            return None;
        }
        let svd = products.try_svd(false, true, f64::EPSILON, 100_000)?;
        let values = &svd.singular_values / svd.singular_values[0];
        let rank = values.iter().filter(|&&value| value > NULL).count().clamp(1, (coordinates - 1) * m);
        let null = svd.v_t?.rows_range(rank..).into_owned();
        let block = |c: usize| {
            if c < coordinates { null.columns(c * m, m).into() } else { DMatrix::zeros(null.nrows(), m) }
        };
        let blocks = [0, 1, 2, 3].map(block);
        let mut pencil =
            Self { blocks, centre: spread.centre, frame, size, planar, gain: 2.0, gap: values[rank - 1] };
        pencil.gain *= pencil.rank_lost(patch);
        Some(pencil)
    }

    /// k, from the function's slope just beside a point of the patch.
    fn rank_lost(&self, patch: &Bezier) -> f64 {
        let on = patch.evaluate([0.43, 0.57]);
        let [pu, pv] = on.first.map(|tangent| (self.frame * tangent).normalize());
        let normal = match patch.dim() {
            1 if self.planar => pu.cross(&Vector::z()),
            1 => across(pu),
            _ => pu.cross(&pv).normalize(),
        };
        let lost = (0.5e-7 / self.expand(self.local(on.point) + normal * 1e-7).0.sqrt()).round();
        if lost > 1.0 { lost.min(rows(patch.degree) as f64) } else { 1.0 }
    }

    /// Whether another patch lies on the same algebraic curve or surface.
    pub fn vanishes_on(&self, patch: &Bezier) -> bool {
        let mut grid = (0..16).map(|n| [(f64::from(n) + 0.5) / 16.0, (f64::from(n * 7 % 16) + 0.5) / 16.0]);
        let limit = (NOISE * self.size).powi(2);
        grid.all(|at| self.squared(patch.evaluate(at).point).is_some_and(|h2| h2.0 < limit))
    }

    /// The last pivot but one over the first. It is zero where two branches of a curve cross.
    pub fn second_pivot(&self, x: Vector) -> f64 {
        let upper = self.factor(self.local(x)).1;
        let last = upper.nrows().max(2) - 2;
        upper[(last, last)] / upper[(0, 0)]
    }

    /// h² at a point.
    pub fn squared(&self, x: Vector) -> Option<Expansion> {
        let y = self.local(x);
        let is_sound = |h2: &Expansion| h2.0 > NOISE * NOISE && (h2.0 + h2.2.sum()).is_finite();
        let (value, gradient, hessian) = Some(self.expand(y)).filter(is_sound).or_else(|| {
            // Taylor's formula leads back to the patch from just beside it.
            let steps =
                (0..3).map(|k| Vector::ith(k, 100.0 * NOISE)).map(|step| (step, self.expand(y + step)));
            let sound = steps.filter(|(_, h2)| is_sound(h2) && h2.0 < 1.0);
            let (step, (value, gradient, hessian)) = cheapest(sound, |(_, h2)| -h2.0)?;
            let value = value - gradient.dot(&step) + step.dot(&(hessian * step)) / 2.0;
            Some((value.max(0.0), gradient - hessian * step, hessian))
        })?;
        let up = Vector::z() * f64::from(self.planar);
        let (gain, height, back) = (self.gain.powi(2), y.dot(&up), self.frame.transpose() * self.size);
        Some((
            (value * gain + height * height) * self.size.powi(2),
            back * (gradient * gain + up * (2.0 * height)) * self.size,
            back * (hessian * gain + up * up.transpose() * 2.0) * back.transpose(),
        ))
    }

    fn local(&self, x: Vector) -> Vector {
        self.frame * (x - self.centre)
    }

    /// Q, Lᵀ and the order of the rows of M(y), by Gram–Schmidt with pivoting and a second pass.
    fn factor(&self, y: Vector) -> (DMatrix<f64>, DMatrix<f64>, Vec<usize>) {
        let mut q = self.blocks[0].clone();
        for (block, &factor) in self.blocks[1..].iter().zip(&y) {
            add_multiple(q.as_mut_slice(), factor, block.as_slice());
        }
        let (n, m) = q.shape();
        let (mut upper, mut order) = (DMatrix::zeros(m, m), Vec::from_iter(0..m));
        for k in 0..m {
            let remaining = q.as_slice().chunks_exact(n).enumerate().skip(k);
            let pivot = cheapest(remaining, |(_, column)| -dot(column, column)).map_or(k, |found| found.0);
            q.swap_columns(k, pivot);
            upper.swap_columns(k, pivot);
            order.swap(k, pivot);
            let (done, rest) = q.as_mut_slice().split_at_mut(k * n);
            let (own, later) = rest.split_at_mut(n);
            for earlier in done.chunks_exact(n) {
                add_multiple(own, -dot(own, earlier), earlier);
            }
            let length = dot(own, own).sqrt();
            upper[(k, k)] = length;
            own.iter_mut().for_each(|x| *x /= length);
            for (j, column) in later.chunks_exact_mut(n).enumerate() {
                upper[(k, k + 1 + j)] = dot(column, own);
                add_multiple(column, -upper[(k, k + 1 + j)], own);
            }
        }
        (q, upper, order)
    }

    /// (γ/|∇γ|)² in the patch's frame. It is not a number where the last pivot is zero.
    fn expand(&self, y: Vector) -> Expansion {
        let (q, upper, order) = self.factor(y);
        // Matrices are plain slices of rows here: at these sizes a general product costs several times more.
        let ((n, m), q_t) = (q.shape(), q.as_slice());
        let s = upper[(m - 1, m - 1)];
        let parts = [1, 2, 3].map(|i| {
            let mut x = vec![0.0; m * n];
            for (r, lower) in upper.as_slice().chunks_exact(m).enumerate() {
                let (done, rest) = x.split_at_mut(r * n);
                add_multiple(rest, s / lower[r], &self.blocks[i].as_slice()[order[r] * n..][..n]);
                for (earlier, entry) in done.chunks_exact(n).zip(lower) {
                    add_multiple(rest, -entry / lower[r], earlier);
                }
            }
            let b: Vec<f64> = (0..m * m).map(|k| dot(&x[k / m * n..], &q_t[k % m * n..][..n])).collect();
            let b_t: Vec<f64> = (0..m * m).map(|k| b[k % m * m + k / m]).collect();
            add_product(&mut x, -1.0, &b, q_t, m);
            (b_t, b, x)
        });
        let g = Vector::from_fn(|i, _| 2.0 * parts[i].1.iter().step_by(m + 1).sum::<f64>());
        let (mut b, mut c) = (vec![0.0; m * m], vec![0.0; m * n]);
        for ((_, bi, ci), &gi) in parts.iter().zip(&g) {
            add_multiple(&mut b, gi, bi);
            add_multiple(&mut c, gi, ci);
        }
        let (mut h, mut w) = (Matrix::zeros(), Matrix::zeros());
        for (i, (bi_t, bi, ci)) in parts.iter().enumerate() {
            let (mut square, mut wide, mut both) = (vec![0.0; m * m], vec![0.0; m * n], bi.clone());
            add_multiple(&mut both, 1.0, bi_t);
            add_product(&mut square, 1.0, bi, &b, m);
            add_product(&mut wide, 1.0, &b, ci, m);
            add_product(&mut wide, 1.0, &both, &c, m);
            for (j, (bj_t, _, cj)) in parts.iter().enumerate() {
                h[(i, j)] = 2.0 * (dot(ci, cj) - dot(bi, bj_t));
                w[(i, j)] = dot(&square, bj_t) - dot(&wide, cj);
            }
        }
        let (norm, hg, t) = (g.norm_squared(), h * g, (w + w.transpose()) * 2.0);
        let hessian = hg * hg.transpose() * (8.0 / norm.powi(3)) - (h * h + t) * (2.0 / norm.powi(2));
        (s * s / norm, hg * (-2.0 * s / norm.powi(2)), hessian)
    }
}

fn add_multiple(to: &mut [f64], factor: f64, of: &[f64]) {
    to.iter_mut().zip(of).for_each(|(x, y)| *x += factor * y);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// Adds a multiple of the product of an m × m matrix and one of m rows.
fn add_product(to: &mut [f64], factor: f64, square: &[f64], rows: &[f64], m: usize) {
    let width = rows.len() / m;
    for (sum, entries) in to.chunks_exact_mut(width).zip(square.chunks_exact(m)) {
        for (entry, row) in entries.iter().zip(rows.chunks_exact(width)) {
            add_multiple(sum, factor * entry, row);
        }
    }
}
