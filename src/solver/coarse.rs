//! A coarse level for CG's preconditioner: the motions that the incomplete factors hardly see. Everything here is collective.
//!
//! With P from the coarse unknowns to all, the preconditioner gains P (PᵀAP)⁻¹ Pᵀ, where PETSc stands in for that inverse.

use radapt_assembly::unknowns::{NONE, Unknowns};
use radapt_base::ranks::deliver;
use radapt_base::rendezvous::{inquire, totals};
use radapt_element::small::{self, Matrix};
use radapt_mesh::part::Part;
use radapt_partition::{Halo, Slices, Team};
use radapt_petsc::Coarsening;
use radapt_sparse::matrix::SymmetricMatrix;
use rustc_hash::FxHashMap;

/// A lesser entry of P is rounding.
const ROUNDING: f64 = 1e-8;

/// Some coarse unknowns by their global numbers, with their weights.
type Row = Vec<(u64, f64)>;
/// For each owned and halo unknown, any coarse one that it has.
type Numbers = Vec<Option<u64>>;

pub struct Coarse<const D: usize> {
    pub kind: Coarsening,
    /// P's row for each owned and halo unknown.
    pub rows: Vec<Row>,
    /// Those of this rank's coarse unknowns.
    pub points: Vec<[f64; D]>,
    slices: Slices,
}

impl<const D: usize> Coarse<D> {
    /// The corners' modes. They have the smooth motions, which the factors pass on by only a few cells at a time.
    pub fn of_corners(team: &Team, part: &Part<D>, unknowns: &Unknowns<D>) -> Option<Self> {
        let (numbers, points, slices) = numbered(team, part, unknowns, |node| part.is_corner(node))?;
        let rows = numbers.into_iter().map(|number| Vec::from_iter(number.map(|own| (own, 1.0)))).collect();
        Some(Self { kind: Coarsening::Multigrid, rows, points, slices })
    }

    /// The modes of a layer's wall, each of which takes the nodes along that have its own for their `leaders`. Any other
    /// motion of the layer strains its thin cells, and costs the square of their aspect ratio times as much.
    pub fn of_columns(
        team: &Team,
        part: &Part<D>,
        unknowns: &Unknowns<D>,
        leaders: &[Option<u64>],
    ) -> Option<Self> {
        let leader = |node: usize| leaders.get(node).copied().flatten();
        let leads = |node: usize| leader(node) == Some(part.node_rows[node]);
        let (numbers, points, slices) = numbered(team, part, unknowns, leads)?;
        let of_node = |node: usize| {
            let (cell, place) = part.home(node);
            let modes = Vec::from_iter(unknowns.modes(part, cell));
            let term = |&(mode, weight): &(usize, f64)| {
                let (link, sign) = modes[mode];
                Some(((*numbers.get(link.unknown as usize)?)?, sign * weight))
            };
            part.element(cell).modes.to_nodes[place].iter().filter_map(term).collect()
        };
        let known =
            (0..leaders.len()).filter_map(|node| Some((leader(node)?, leads(node).then(|| of_node(node)))));
        let of_leaders: FxHashMap<u64, Option<Row>> =
            totals(team, known, |found, other| *found = found.take().or(other));
        let (mut rows, mut is_done) = (vec![Row::new(); numbers.len()], vec![false; numbers.len()]);
        for cell in 0..part.cell_count() {
            let at = |place: usize| of_leaders[&leader(part.cell(cell)[place] as usize)?].as_ref();
            for (mode, (link, sign)) in unknowns.modes(part, cell).enumerate() {
                if link.unknown == NONE || std::mem::replace(&mut is_done[link.unknown as usize], true) {
                    continue;
                }
                let nodes = part.element(cell).modes.to_modes[mode].iter().filter(|_| at(mode).is_some());
                let terms = nodes.flat_map(|&(place, weight)| {
                    at(place).into_iter().flatten().map(move |&(number, own)| (number, sign * weight * own))
                });
                rows[link.unknown as usize] = summed(terms.collect());
            }
        }
        // Periodic images may have other leaders, so the owner's row holds.
        let Halo { slices: fine, first, owned, copies, .. } = &unknowns.halo;
        let asked = copies.iter().map(|&number| (fine.owner(number), number));
        let answer = |numbers: Vec<u64>| {
            numbers.iter().map(|number| rows[(number - first) as usize].clone()).collect()
        };
        let of_copies: Vec<Row> = inquire(team, asked, answer);
        rows.splice(owned.., of_copies);
        Some(Self { kind: Coarsening::Factors, rows, points, slices })
    }

    /// This rank's rows of PᵀAP, with the diagonal raised by the share `shift`.
    pub fn matrix(
        &self,
        team: &Team,
        matrix: &SymmetricMatrix<D>,
        shift: f64,
    ) -> Vec<([u64; 2], Matrix<f64, D>)> {
        let (sparsity, mut sums) = (&matrix.sparsity, FxHashMap::<[u64; 2], Matrix<f64, D>>::default());
        for row in (0..sparsity.rows()).filter(|&row| !self.rows[row].is_empty()) {
            for place in sparsity.row(row) {
                let (column, block) = (sparsity.columns[place] as usize, &matrix.blocks[place]);
                // The transpose adds the other half.
                let share = if row == column { 0.5 } else { 1.0 };
                for &(left, first) in &self.rows[row] {
                    for &(right, second) in &self.rows[column] {
                        let (pair, block) = if left <= right {
                            ([left, right], *block)
                        } else {
                            ([right, left], small::transpose(block))
                        };
                        small::add_scaled(
                            sums.entry(pair).or_insert([[0.0; D]; D]),
                            share * first * second,
                            &block,
                        );
                    }
                }
            }
        }
        let both = |([row, column], block): ([u64; 2], Matrix<f64, D>)| {
            [([row, column], block), ([column, row], small::transpose(&block))]
        };
        // The owners add them up, since PETSc would do so in the order in which messages come.
        let all = sums.into_iter().flat_map(both);
        let sent = all.map(|(place, block)| (self.slices.owner(place[0]), (place, resized::<D, 3>(block))));
        let diagonal = self.slices.range(team.rank()).map(|row| ([row; 2], [[0.0; 3]; 3]));
        let mut all = Vec::from_iter(deliver(team, sent).into_iter().chain(diagonal));
        all.sort_by_key(|own| own.0);
        let raised = |([row, column], block): ([u64; 2], Matrix<f64, 3>)| {
            let factor = if row == column { 1.0 + shift } else { 1.0 };
            ([row, column], small::scaled(&resized(block), factor))
        };
        all.into_iter().map(raised).collect()
    }
}

/// One of a size that can be sent, or back.
fn resized<const M: usize, const N: usize>(block: Matrix<f64, M>) -> Matrix<f64, N> {
    std::array::from_fn(|row| block.get(row).map_or([0.0; N], |&own| small::resize(own)))
}

/// The number of each owned and halo unknown among all those whose nodes are `wanted`, and the owned ones' points; unless there are none.
fn numbered<const D: usize>(
    team: &Team,
    part: &Part<D>,
    unknowns: &Unknowns<D>,
    wanted: impl Fn(usize) -> bool,
) -> Option<(Numbers, Vec<[f64; D]>, Slices)> {
    let all = unknowns.owned_points(part, wanted);
    let own = Vec::from_iter((0..all.len()).filter(|&unknown| !all[unknown][0].is_nan()));
    let (slices, mut numbers) = (Slices::of(team, own.len()), vec![u64::MAX; unknowns.halo.local_count()]);
    own.iter().zip(slices.range(team.rank())).for_each(|(&unknown, number)| numbers[unknown] = number);
    unknowns.halo.update(team, &mut numbers);
    let numbers = numbers.into_iter().map(|number| (number < u64::MAX).then_some(number)).collect();
    (slices.total() > 0).then(|| (numbers, own.into_iter().map(|unknown| all[unknown]).collect(), slices))
}

/// With each number once.
fn summed(mut terms: Row) -> Row {
    terms.sort_by_key(|term| term.0);
    let sums = terms
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|term| term.1).sum::<f64>()));
    sums.filter(|sum| sum.1.abs() > ROUNDING).collect()
}
