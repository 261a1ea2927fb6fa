use super::cholesky::Cholesky;
use super::matrix::{Sparsity, SymmetricMatrix};
use super::schedule::{Schedule, by_colour};
use nalgebra::{DMatrix, DVector};
use radapt_partition::Halo;
use radapt_partition::testing::on_ranks;
use std::array::from_fn;
use std::sync::Mutex;

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[test]
fn every_row_meets_its_tasks_in_one_order_on_any_threads() {
    let mut random = fastrand::Rng::with_seed(5);
    // Row 0 has more tasks than there are colours.
    let mut touch = |task: usize| vec![task % 2, random.usize(2..300), random.usize(2..300)];
    let rows: Vec<Vec<usize>> = (0..400).map(&mut touch).collect();
    let rows_of = |task: usize| rows[task].iter().copied();
    let schedule = Schedule::new(&by_colour(rows.len(), 300, rows_of), 300, rows_of);
    let visits = |threads: usize, backward: bool| {
        let visits: Vec<_> = (0..300).map(|_| Mutex::new(Vec::new())).collect();
        let visit = |task: usize| rows_of(task).for_each(|row| visits[row].lock().unwrap().push(task));
        on_threads(threads, || if backward { schedule.run_backward(visit) } else { schedule.run(visit) });
        visits.into_iter().map(|row| row.into_inner().unwrap()).collect::<Vec<_>>()
    };
    let mut forward = visits(1, false);
    assert_eq!(forward.concat().len(), 3 * rows.len());
    assert_eq!(forward, visits(8, false));
    forward.iter_mut().for_each(|row| row.reverse());
    assert_eq!(forward, visits(8, true));
}

/// A definite matrix: the sum of a random one on each of the `cells`. Each axis has its own unit.
fn assembled(rows: usize, cells: &[Vec<usize>], units: [f64; 3]) -> (SymmetricMatrix<3>, DMatrix<f64>) {
    let (mut random, mut dense) = (fastrand::Rng::with_seed(1), DMatrix::<f64>::zeros(3 * rows, 3 * rows));
    for cell in cells {
        let size = 3 * cell.len();
        let root = DMatrix::from_fn(size, 2 * size, |i, _| (random.f64() - 0.5) * units[i % 3]);
        for (k, entry) in (&root * root.transpose()).iter().enumerate() {
            let [i, j] = [k % size, k / size].map(|k| 3 * cell[k / 3] + k % 3);
            dense[(i, j)] += entry;
        }
    }
    let (mut starts, mut columns, mut blocks) = (vec![0], Vec::new(), Vec::new());
    for row in 0..rows {
        for column in (row..rows).filter(|column| dense[(3 * row, 3 * column)] != 0.0) {
            columns.push(column as u32);
            blocks.push(from_fn(|i| from_fn(|j| dense[(3 * row + i, 3 * column + j)])));
        }
        starts.push(columns.len());
    }
    let groups = (0..rows).step_by(4).chain([rows]).map(|first| first..rows.min(first + 4)).collect();
    (SymmetricMatrix { sparsity: Sparsity::new(starts, columns, groups), blocks }, dense)
}

/// Triples of nearby rows, whose elimination drops fill.
fn scattered(rows: usize) -> Vec<Vec<usize>> {
    (0..rows).map(|row| vec![row, (row + 1 + row % 3) % rows, (row + 5 + row % 7) % rows]).collect()
}

fn solved(matrix: &SymmetricMatrix<3>, right: &[[f64; 3]]) -> (Vec<[f64; 3]>, Vec<usize>) {
    let (mut factors, mut solution) = (Cholesky::default(), right.to_vec());
    let replaced = factors.factor(matrix, 0.0);
    factors.solve(&matrix.sparsity, factors.unit(right), right, &mut solution);
    (solution, replaced)
}

fn wave(rows: usize) -> Vec<[f64; 3]> {
    (0..rows).map(|row| from_fn(|k| ((3 * row + k) as f64).sin())).collect()
}

#[test]
fn the_product_is_that_of_the_dense_matrix() {
    on_ranks(&[1], |team| {
        let ((matrix, dense), x) = (assembled(90, &scattered(90), [1.0; 3]), wave(90));
        let mut y = x.clone();
        matrix.multiply(team, &Halo::new(team, &[None; 90]).0, &x, &mut y);
        let miss =
            &dense * DVector::from_row_slice(x.as_flattened()) - DVector::from_row_slice(y.as_flattened());
        assert!(miss.amax() < 1e-13);
    });
}

#[test]
fn without_dropped_fill_the_factors_are_exact_in_any_units() {
    let band: Vec<Vec<usize>> = (0..58).map(|row| vec![row, row + 1, row + 2]).collect();
    for units in [[1.0; 3], [1e60, 1e66, 1e54], [1e-60; 3]] {
        let ((matrix, dense), mut x) = (assembled(60, &band, units), wave(60));
        x.iter_mut().for_each(|x| *x = from_fn(|k| 1e50 * x[k] / units[k]));
        let right = &dense * DVector::from_row_slice(x.as_flattened());
        let (solution, replaced) = solved(&matrix, right.as_slice().as_chunks().0);
        assert!(replaced.is_empty());
        for (found, x) in solution.iter().zip(&x) {
            assert!((0..3).all(|k| (found[k] - x[k]).abs() * units[k] < 1e-4 * 1e50), "{found:?} for {x:?}");
        }
    }
}

#[test]
fn the_preconditioner_is_definite_and_the_same_on_any_threads_even_if_the_matrix_is_not() {
    let (mut matrix, _) = assembled(90, &scattered(90), [1.0; 3]);
    assert!(solved(&matrix, &wave(90)).1.is_empty());
    matrix.blocks[matrix.sparsity.starts[40]][1][1] *= -1.0;
    let [one, many] = [1, 8].map(|threads| on_threads(threads, || solved(&matrix, &wave(90))));
    assert_eq!(one, many);
    assert_eq!(one.1, [40]);
    let column =
        |k: usize| solved(&matrix, Vec::from_iter((0..270).map(|i| f64::from(i == k))).as_chunks().0).0;
    let inverse = DMatrix::from_iterator(270, 270, (0..270).flat_map(column).flatten());
    assert!((&inverse - inverse.transpose()).amax() < 1e-5 * inverse.amax());
    assert!(inverse.cholesky().is_some());
}
