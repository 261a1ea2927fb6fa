//! Where each block of each element matrix goes.

use super::unknowns::{NONE, Unknowns};
use crate::mesh::part::Part;
use crate::{Error, Result};
use radapt_partition::{Channel, Team};
use radapt_petsc::{Block, System};
use rayon::prelude::*;

/// The owned rows in compressed form, with global columns.
#[derive(Default)]
pub struct Sparsity {
    pub starts: Vec<u64>,
    pub columns: Vec<u64>,
    /// The place of each row's diagonal block among the blocks in this rank's own columns.
    pub diagonal: Vec<u32>,
}

/// Places count through the blocks in own columns, those in other columns, and the halo rows'.
pub struct Pattern<const D: usize> {
    /// For each cell from its start, the places of each coupled pair's block and of its transpose.
    places: Vec<[u32; 2]>,
    starts: Vec<usize>,
    pub halo_blocks: Vec<Block<D>>,
    pub channel: Channel,
    pub diagonal: Vec<u32>,
}

impl<const D: usize> Pattern<D> {
    /// Collective.
    pub fn new(team: &Team, part: &Part<D>, unknowns: &Unknowns<D>) -> Result<(Self, Sparsity)> {
        let (halo, owned) = (&unknowns.halo, unknowns.halo.owned);
        let mut rows = neighbours(part, unknowns);
        let mut keys = vec![Vec::new(); team.size()];
        for (&row, columns) in halo.copies.iter().zip(&rows[owned..]) {
            keys[halo.slices.owner(row)].extend(columns.iter().map(|&column| [row, column]));
        }
        let mut layout = Layout::default();
        let channel = Channel::new(team, keys, |keys| {
            let local = |row: u64| (row - halo.first) as usize;
            keys.iter().for_each(|&[row, column]| rows[local(row)].push(column));
            rows[..owned].par_iter_mut().filter(|columns| !columns.is_sorted_by(|a, b| a < b)).for_each(
                |columns| {
                    columns.sort_unstable();
                    columns.dedup();
                },
            );
            layout = Layout::new(&rows, halo.first..halo.first + owned as u64);
            keys.iter().map(|&[row, column]| layout.place(&rows, local(row), column)).collect()
        });
        let blocks = layout.total as u64;
        if team.any(!System::<D>::fits(halo.slices.total(), blocks) || blocks >= NONE.into()) {
            return Err(Error::input(format!(
                "{} unknowns with {} matrix entries on one rank are too many for a PETSc with {}-bit indices; \
                 use more ranks, or a PETSc built with --with-64-bit-indices",
                halo.slices.total() * D as u64,
                team.max(blocks) * (D * D) as u64,
                radapt_petsc::index_bits()
            )));
        }

        let mut starts = vec![0];
        (0..part.cell_count())
            .for_each(|cell| starts.push(starts[cell] + part.element(cell).couplings.pairs.len()));
        let mut places = vec![[NONE; 2]; starts[part.cell_count()]];
        let mut rest = &mut places[..];
        let of_cells: Vec<_> =
            starts.windows(2).filter_map(|ends| rest.split_off_mut(..ends[1] - ends[0])).collect();
        of_cells.into_par_iter().enumerate().for_each(|(cell, places)| {
            let modes: Vec<u32> = unknowns.modes(part, cell).map(|(link, _)| link.unknown).collect();
            let place = |row: u32, column: u32| {
                layout.place(&rows, row as usize, halo.global(column as usize)) as u32
            };
            for (places, &[a, b]) in places.iter_mut().zip(&part.element(cell).couplings.pairs) {
                if modes[a] != NONE && modes[b] != NONE {
                    *places = [place(modes[a], modes[b]), place(modes[b], modes[a])];
                }
            }
        });
        let diagonal: Vec<u32> =
            (0..owned).map(|row| layout.place(&rows, row, halo.global(row)) as u32).collect();
        let halo_blocks = rows.drain(owned..).flatten().map(|_| Block::zero()).collect();
        let mut sparsity = Sparsity { starts: vec![0], columns: rows.concat(), diagonal: diagonal.clone() };
        rows.iter().for_each(|row| {
            sparsity.starts.push(sparsity.starts[sparsity.starts.len() - 1] + row.len() as u64)
        });
        Ok((Self { places, starts, halo_blocks, channel, diagonal }, sparsity))
    }

    #[inline(always)]
    pub fn places_of(&self, cell: usize) -> &[[u32; 2]] {
        &self.places[self.starts[cell]..self.starts[cell + 1]]
    }
}

/// For each local unknown, the global numbers of those that a cell couples it with, ascending.
fn neighbours<const D: usize>(part: &Part<D>, unknowns: &Unknowns<D>) -> Vec<Vec<u64>> {
    let (mut cells, mut of_modes, mut starts) =
        (vec![Vec::new(); unknowns.halo.local_count()], Vec::new(), Vec::new());
    for cell in 0..part.cell_count() {
        starts.push(of_modes.len());
        for ((link, _), mode) in unknowns.modes(part, cell).zip(0..) {
            of_modes.push(link.unknown);
            cells.get_mut(link.unknown as usize).into_iter().for_each(|own| own.push([cell as u32, mode]));
        }
    }
    let row = |all: &mut Vec<u64>, cells: &Vec<[u32; 2]>| {
        all.clear();
        for [cell, mode] in cells.iter().map(|place| place.map(|k| k as usize)) {
            let partners = part.element(cell).couplings.partners[mode]
                .iter()
                .map(|other| of_modes[starts[cell] + other]);
            all.extend(
                partners
                    .filter(|&unknown| unknown != NONE)
                    .map(|unknown| unknowns.halo.global(unknown as usize)),
            );
        }
        all.sort_unstable();
        all.dedup();
        all.clone()
    };
    cells.par_iter().map_init(Vec::new, row).collect()
}

/// The order in which PETSc keeps the blocks.
#[derive(Default)]
struct Layout {
    /// For each row: its run of own columns, the place of the first of those, and of the first other.
    rows: Vec<(std::ops::Range<usize>, usize, usize)>,
    total: usize,
}

impl Layout {
    fn new(rows: &[Vec<u64>], own: std::ops::Range<u64>) -> Self {
        let run = |(row, columns): (usize, &Vec<u64>)| match (row as u64) < own.end - own.start {
            true => columns.partition_point(|&c| c < own.start)..columns.partition_point(|&c| c < own.end),
            false => 0..0,
        };
        let runs: Vec<_> = rows.iter().enumerate().map(run).collect();
        let (mut first, mut total) = (0, runs.iter().map(ExactSizeIterator::len).sum());
        let mut layout = Vec::with_capacity(rows.len());
        for (run, columns) in runs.into_iter().zip(rows) {
            let count = run.len();
            layout.push((run, first, total));
            (first, total) = (first + count, total + columns.len() - count);
        }
        Self { rows: layout, total }
    }

    fn place(&self, rows: &[Vec<u64>], row: usize, column: u64) -> usize {
        let (run, own, other) = &self.rows[row];
        match rows[row].partition_point(|&c| c < column) {
            k if k < run.start => other + k,
            k if k < run.end => own + k - run.start,
            k => other + k - run.len(),
        }
    }
}
