//! Cutting a mesh into tiles, from the ranks' slices and in bounded rounds.

use super::Tiles;
use super::cell::{Form, Kind, Maps};
use super::tile::{self, CELL_BITS, Entry, Tile};
use crate::element::shape::Shape;
use crate::element::small::resize;
use crate::mesh::{Mesh, Point, buckets_along_curve, centre};
use crate::{Error, Result};
use radapt_partition::spatial::{self, Bucket, Curve};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::atomic::AtomicBool;

/// The node numbers that a rank handles in one round of messages.
const ROUND: usize = 1 << 20;

/// What the tiles hold beside the geometry.
pub struct Payload<'a, const N: usize> {
    /// A row for each of this rank's nodes, unless there are no components.
    pub values: &'a [[f64; N]],
    /// How many of a row's values are kept.
    pub components: usize,
    /// Whether to fill `Tile::labels`.
    pub labelled: bool,
}

/// The most cells in a tile. It has fewer where their nodes could not be numbered in 16 bits.
pub const LARGEST_TILE: usize = 1 << CELL_BITS;

/// How a cell travels: as its nodes, filled up to those of the mesh's widest shape, then its label if it has one.
#[derive(Clone, Copy)]
struct Layout {
    degree: usize,
    widest: Shape,
    labelled: bool,
}

impl Layout {
    const FILLER: u64 = u64::MAX;

    fn room(self) -> usize {
        self.widest.node_count(self.degree)
    }

    fn width(self) -> usize {
        self.room() + 2 * usize::from(self.labelled)
    }

    /// The rows of a slice's cells. A label is the position in the whole mesh, counted from `first`, and the entity.
    fn rows(self, mesh: &mut Mesh, first: u64) -> Vec<u64> {
        if mesh.cells().connectivity.len() == mesh.cells().len() * self.width() {
            return std::mem::take(&mut mesh.elements[mesh.dim].connectivity);
        }
        let mut rows = Vec::with_capacity(mesh.cells().len() * self.width());
        for (cell, nodes) in mesh.connectivity().enumerate() {
            rows.extend(nodes);
            rows.resize(cell * self.width() + self.room(), Self::FILLER);
            if self.labelled {
                rows.extend([first + cell as u64, mesh.cells().labels[cell].entity as u64]);
            }
        }
        rows
    }

    /// The shape with the most nodes that a row has.
    #[inline]
    fn shape(self, row: &[u64]) -> Shape {
        let mut shape = self.widest;
        while row[shape.node_count(self.degree) - 1] == Self::FILLER {
            shape = Shape::ALL[shape as usize - 1];
        }
        shape
    }
}

impl<const D: usize> Tiles<D> {
    /// Tiles of at most `capacity` cells from this rank's slice, each held by one rank. Collective.
    pub fn new<const N: usize>(
        team: &Team,
        mut mesh: Mesh,
        payload: Payload<N>,
        capacity: usize,
    ) -> Result<Self> {
        let widest = mesh.shapes_present(team, D).into_iter().max().unwrap_or(Shape::simplex(D));
        let layout = Layout { degree: mesh.degree, widest, labelled: payload.labelled };
        let (width, capacity) = (layout.width(), capacity.min(usize::from(u16::MAX) / layout.room()));
        let cells = Slices::of(team, mesh.cells().len());
        let connectivity = layout.rows(&mut mesh, cells.range(team.rank()).start);
        // A slice may hold everything, and the rounds below need all ranks to share the work.
        let connectivity = cells.recut(team, connectivity, width, &Slices::even(cells.total(), team.size()));
        let (points, maps) = (std::mem::take(&mut mesh.points), Maps::new(mesh.degree));
        drop(mesh);
        let nodes = Slices::of(team, points.len());
        let curve = Curve::around(team, points.iter().map(|&point| resize::<3, D>(point)));

        let keys = keys(team, &curve, &nodes, &points, &connectivity, layout);
        let buckets = buckets_along_curve(team, &keys, capacity as u64);
        let mut homes = distribute(team, &buckets, keys, connectivity, width).into_iter();
        let (mut entries, mut own) = (Vec::new(), Vec::new());
        while team.any(homes.len() > 0) {
            let round: Vec<(Bucket, Vec<u64>)> =
                homes.by_ref().take((ROUND / (capacity * width)).max(1)).collect();
            let mut drafts: Vec<Draft<D>> = round
                .into_par_iter()
                .flat_map_iter(|(bucket, rows)| Draft::all(bucket, rows, layout, capacity))
                .collect();
            fetch_nodes(team, &mut drafts, &nodes, &points, &payload);
            let home = team.rank() as u32;
            entries.par_extend(drafts.par_iter_mut().map(|draft| draft.finish(&maps, home)));
            own.extend(drafts.into_iter().map(|draft| draft.tile));
        }

        let directory = team.gather_everywhere(entries);
        if directory.len() >= 1 << (u32::BITS - CELL_BITS) {
            return Err(Error::input(format!("a mesh of {} cells is too large to search", cells.total())));
        }
        let mut own = own.into_iter();
        Ok(Self {
            boxes: tile::boxes(directory.iter().map(|entry| entry.bounds.map(resize))),
            tiles: directory
                .iter()
                .map(|e| if e.home as usize == team.rank() { own.next() } else { None })
                .collect(),
            missed: directory.iter().map(|_| AtomicBool::new(false)).collect(),
            replicated: false,
            maps,
            curve,
            directory,
        })
    }
}

/// The place of each cell's centre on the curve. Collective.
fn keys<const D: usize>(
    team: &Team,
    curve: &Curve<D>,
    nodes: &Slices,
    points: &[Point],
    connectivity: &[u64],
    layout: Layout,
) -> Vec<u64> {
    let width = layout.width();
    let mut keys = Vec::with_capacity(connectivity.len() / width);
    let mut runs = connectivity.chunks(ROUND / width * width);
    for _ in 0..team.max(runs.len() as u64) {
        let run = runs.next().unwrap_or_default();
        let (mut corners, mut starts) = (Vec::with_capacity(run.len() / width * (D + 1)), vec![0]);
        for row in run.chunks_exact(width) {
            corners.extend(&row[..layout.shape(row).corner_count()]);
            starts.push(corners.len() as u32);
        }
        let corners = nodes.fetch(team, &corners, |node| resize::<3, D>(points[node]));
        let key = |ends: &[u32]| curve.key(centre(&corners[ends[0] as usize..ends[1] as usize]));
        keys.par_extend(starts.par_windows(2).map(key));
    }
    keys
}

/// Gives the drafts their nodes' positions and values, from the ranks that hold them. Collective.
fn fetch_nodes<const D: usize, const N: usize>(
    team: &Team,
    drafts: &mut [Draft<D>],
    nodes: &Slices,
    points: &[Point],
    &Payload { values, components, .. }: &Payload<N>,
) {
    let wanted: Vec<u64> = drafts.iter().flat_map(|draft| &draft.nodes).copied().collect();
    let mut points = nodes.fetch(team, &wanted, |node| resize::<3, D>(points[node])).into_iter();
    let rows = if components > 0 { nodes.fetch(team, &wanted, |node| values[node]) } else { Vec::new() };
    let mut rows = rows.into_iter();
    for Draft { tile, nodes, .. } in drafts {
        tile.points = points.by_ref().take(nodes.len()).collect();
        tile.values.reserve_exact(nodes.len() * components);
        rows.by_ref().take(nodes.len()).for_each(|row| tile.values.extend(&row[..components]));
    }
}

/// Sends each cell home, and returns this rank's buckets with their rows: a key, then the cell.
fn distribute(
    team: &Team,
    buckets: &[Bucket],
    mut keys: Vec<u64>,
    mut connectivity: Vec<u64>,
    width: usize,
) -> Vec<(Bucket, Vec<u64>)> {
    let homes = spatial::deal(buckets, team.size());
    let mine =
        homes.partition_point(|&home| home < team.rank())..homes.partition_point(|&home| home <= team.rank());
    let mut own: Vec<(Bucket, Vec<u64>)> = buckets[mine.clone()]
        .iter()
        .map(|&b| (b, Vec::with_capacity(b.count as usize * (width + 1))))
        .collect();
    while team.any(!keys.is_empty()) {
        // From the end, so that the slice's memory goes back as the tiles' grows.
        let start = keys.len().saturating_sub(ROUND / width);
        let mut outgoing = vec![Vec::new(); team.size()];
        for (&key, cell) in keys[start..].iter().zip(connectivity[start * width..].chunks_exact(width)) {
            let message = &mut outgoing[homes[spatial::bucket_of(buckets, key)]];
            message.push(key);
            message.extend_from_slice(cell);
        }
        keys.truncate(start);
        keys.shrink_to_fit();
        connectivity.truncate(start * width);
        connectivity.shrink_to_fit();
        for row in team.exchange(outgoing).iter().flat_map(|message| message.chunks_exact(width + 1)) {
            own[spatial::bucket_of(buckets, row[0]) - mine.start].1.extend_from_slice(row);
        }
    }
    own
}

/// A tile that waits for its nodes.
struct Draft<const D: usize> {
    /// As in `Entry`.
    first: u64,
    last: u64,
    shift: u32,
    /// Their positions in the whole mesh.
    nodes: Vec<u64>,
    tile: Tile<D>,
}

impl<const D: usize> Draft<D> {
    /// The tiles of a bucket: one, unless more cells than fit have the same key.
    fn all(bucket: Bucket, rows: Vec<u64>, layout: Layout, capacity: usize) -> Vec<Self> {
        let mut rows: Vec<(u64, &[u64])> =
            rows.chunks_exact(layout.width() + 1).map(|row| (row[0], &row[1..])).collect();
        rows.sort_unstable();
        let draft = |rows: &[(u64, &[u64])]| {
            let shift = bucket.bits.saturating_sub(rows.len().ilog2());
            let mut draft = Self {
                first: bucket.first,
                last: bucket.first + ((1 << bucket.bits) - 1),
                shift,
                nodes: Vec::new(),
                tile: Tile::default(),
            };
            let mut numbers = FxHashMap::with_capacity_and_hasher(rows.len(), Default::default());
            draft.tile.kinds = rows.iter().map(|row| Kind::new(layout.shape(row.1), Form::Curved)).collect();
            let count = |kind: &Kind| kind.shape().node_count(layout.degree);
            let width = draft.tile.kinds.iter().map(count).max().unwrap_or(0);
            draft.tile.connectivity.reserve_exact(rows.len() * width);
            for (cell, (key, words)) in rows.iter().enumerate() {
                let (nodes, label) = (&words[..count(&draft.tile.kinds[cell])], &words[layout.room()..]);
                draft.tile.labels.extend(label.first_chunk::<2>());
                draft.tile.seeds.resize(((key - bucket.first) >> shift) as usize + 1, cell as u16);
                for &node in nodes {
                    draft.tile.connectivity.push(*numbers.entry(node).or_insert_with(|| {
                        draft.nodes.push(node);
                        (draft.nodes.len() - 1) as u16
                    }));
                }
                draft.tile.connectivity.resize((cell + 1) * width, 0);
            }
            draft.tile.summarize();
            draft
        };
        rows.chunks(capacity).map(draft).collect()
    }

    /// Finds each cell's form, now that the nodes are there, and returns the tile's entry in the directory.
    fn finish(&mut self, maps: &Maps<D>, home: u32) -> Entry {
        let cells = 0..self.tile.kinds.len();
        self.tile.kinds = cells.clone().map(|cell| maps.cell(&self.tile, cell).simplest_kind()).collect();
        self.tile.summarize();
        let bounds = maps.bounds(&self.tile, cells).map(resize);
        Entry {
            first: self.first,
            last: self.last,
            shift: self.shift,
            home,
            bytes: self.tile.bytes(),
            bounds,
        }
    }
}
