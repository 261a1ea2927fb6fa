//! The element Hessian of a quadrilateral or a hexahedron, by sum factorization.
//!
//! For one pair of a line's modes along the first axis, the points' Hessians are summed along that axis. For each pair
//! along the second, those sums are summed along that, and so on. With n modes and q points along an axis, a
//! hexahedron then costs about n⁶ q and not n⁶ q³.

use super::couplings::{Couplings, are_alike};
use super::lanes::Lanes;
use super::small::{self, Matrix};
use super::table::Lines;
use std::ops::Range;

/// The second derivatives by the columns of J, and then by x. Summing along an axis turns its column into x.
pub type Hessian<V, const D: usize> = [[Matrix<V, D>; 4]; 4];

/// The terms that are summed along one axis.
struct Stage {
    /// Of each term, its place along the axis.
    places: Vec<usize>,
    /// Of each sum.
    terms: Vec<Range<usize>>,
}

/// The stage that sums these points, of which there are `count` along the axis; and the points that are left.
fn stage(points: &[usize], count: usize) -> (Stage, Vec<usize>) {
    let (mut terms, mut left, mut first) = (Vec::new(), Vec::new(), 0);
    for run in points.chunk_by(|a, b| a / count == b / count) {
        terms.push(first..first + run.len());
        left.push(run[0] / count);
        first += run.len();
    }
    (Stage { places: points.iter().map(|point| point % count).collect(), terms }, left)
}

/// Adds to the `blocks` of the coupled pairs what the Hessians at these `points` give. `has_x` says that they depend on x too.
#[inline(always)]
pub fn add<'h, V: Lanes + 'h, const D: usize>(
    blocks: &mut [Matrix<V, D>],
    couplings: &Couplings,
    lines: &Lines,
    points: &[usize],
    hessian: impl Fn(usize) -> &'h Hessian<V, D>,
    has_x: bool,
) {
    let (zero, n, count) = (blocks[0][0][0].splat(0.0), lines.forward[0].columns, lines.forward[0].rows);
    let (along_x, rows) = stage(points, count);
    let (along_y, layers) = stage(&rows, count);
    let (along_z, empty) = (stage(&layers, count).0, [[[[zero; D]; D]; 4]; 4]);
    let (mut rows, mut layers, mut whole) = (vec![empty; rows.len()], vec![empty; layers.len()], [empty]);
    // For each of a line's modes, its value and its slope at each point.
    let at =
        |mode: usize| (0..count).map(|point| [0, 1].map(|k| lines.forward[k].row(point)[mode])).collect();
    let line: Vec<Vec<[f64; 2]>> = (0..n).map(at).collect();
    // Of two modes that differ, the first along which they do must rise.
    let all: Vec<_> = (0..n * n)
        .map(|k| (k / n, k % n))
        .filter(|&(a, b)| !couplings.is_partial || are_alike(a, b, n - 1))
        .collect();
    let rising: Vec<_> = all.iter().copied().filter(|(a, b)| a <= b).collect();
    let pairs = |is_first: bool| if is_first { &rising[..] } else { &all[..] };
    for &(i, i2) in pairs(true) {
        sum::<V, D, 0>(&along_x, [&line[i], &line[i2]], &hessian, has_x, &mut rows);
        for &(j, j2) in pairs(i == i2) {
            sum::<V, D, 1>(&along_y, [&line[j], &line[j2]], |row| &rows[row], true, &mut layers);
            for &(k, k2) in if D == 2 { &[(0, 0)] } else { pairs(i == i2 && j == j2) } {
                if D == 3 {
                    sum::<V, D, 2>(&along_z, [&line[k], &line[k2]], |layer| &layers[layer], true, &mut whole);
                }
                let found = if D == 2 { &layers[0][D][D] } else { &whole[0][D][D] };
                let (a, b) = (lines.modes[i + n * (j + n * k)], lines.modes[i2 + n * (j2 + n * k2)]);
                let found = if a <= b { *found } else { small::transpose(found) };
                let block = &mut blocks[couplings.place(a.min(b), a.max(b)).expect("a coupled pair")];
                small::add_scaled(block, zero.splat(1.0), &found);
            }
        }
    }
}

/// Sums the terms along an axis, with one of a line's modes on either side.
#[inline(always)]
fn sum<'h, V: Lanes + 'h, const D: usize, const AXIS: usize>(
    stage: &Stage,
    [left, right]: [&[[f64; 2]]; 2],
    term: impl Fn(usize) -> &'h Hessian<V, D>,
    has_x: bool,
    sums: &mut [Hessian<V, D>],
) {
    let zero = sums[0][0][0][0][0].splat(0.0);
    for (terms, out) in stage.terms.iter().zip(sums) {
        for a in AXIS + 1..D + 1 {
            for b in AXIS + 1..D + 1 {
                let mut sum = [[zero; D]; D];
                for number in terms.clone() {
                    let (hessian, place) = (term(number), stage.places[number]);
                    let ([u, du], [v, dv]) = (left[place], right[place]);
                    let (keeps_a, keeps_b) = (a < D || has_x, b < D || has_x);
                    if keeps_a && keeps_b {
                        small::add_scaled(&mut sum, zero.splat(u * v), &hessian[a][b]);
                    }
                    if a == D && keeps_b {
                        small::add_scaled(&mut sum, zero.splat(du * v), &hessian[AXIS][b]);
                    }
                    if keeps_a && b == D {
                        small::add_scaled(&mut sum, zero.splat(u * dv), &hessian[a][AXIS]);
                    }
                    if a == D && b == D {
                        small::add_scaled(&mut sum, zero.splat(du * dv), &hessian[AXIS][AXIS]);
                    }
                }
                out[a][b] = sum;
            }
        }
    }
}
