//! One rank's part of a mesh: the cells that METIS gave it, with all their nodes.

use super::orient::{Oriented, orient, region_volumes, signed_volumes};
use super::pieces::{Border, Origin};
use super::shared::SharedNodes;
use super::sides::{self, BOUNDARY, INTERFACE, SEAM, Side};
use super::{Mesh, Rows, buckets_along_curve, centre};
use bytemuck::Pod;
use radapt_base::{Error, Result};
use radapt_element::maps::CellMaps;
use radapt_element::reference::ReferenceElement;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_partition::spatial::{self, Curve};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// METIS sees buckets of nearby cells: about this many, or this many a rank if that is more.
const BUCKETS: u64 = 100_000;
const BUCKETS_A_RANK: u64 = 400;

/// Consecutive cells of one shape.
pub struct Block<const D: usize> {
    pub element: Arc<ReferenceElement<D>>,
    pub cells: Range<usize>,
    /// Each cell's nodes, turned so that a valid cell has a positive Jacobian.
    connectivity: Vec<u32>,
}

/// Nodes are numbered within the part, and those on its border are in other parts too.
pub struct Part<const D: usize> {
    pub degree: usize,
    pub points: Vec<[f64; D]>,
    /// Each node's position in the whole mesh.
    pub node_rows: Vec<u64>,
    pub shared: SharedNodes,
    /// For each node, one of its cells and its place there.
    homes: Vec<[u32; 2]>,
    /// One for each shape of the whole mesh, even if it has no cells here. Its cells lie along the Morton curve.
    pub blocks: Vec<Block<D>>,
    /// Each cell's position in the whole mesh, and its number in the file.
    pub cell_rows: Vec<u64>,
    pub cell_ids: Vec<u64>,
    /// The box of the whole mesh.
    pub curve: Curve<D>,
    /// A place where two cells overlap, though neither is inverted. It is the same on every rank, for a message.
    pub fold: Option<Error>,
    /// Which cells of this rank's slice of the mesh, not of the part, are numbered backwards.
    pub backwards: Vec<bool>,
}

impl<const D: usize> Part<D> {
    /// Divides a mesh, and finds the facets of this rank's slice that have a shape to keep. Collective.
    pub fn new(team: &Team, mesh: &Mesh) -> Result<(Self, Vec<Border>)> {
        Self::divided(team, mesh, false)
    }

    /// That of a mesh in which each region is numbered one way, however many of its cells are inverted. Collective.
    pub fn as_numbered(team: &Team, mesh: &Mesh) -> Result<Self> {
        Ok(Self::divided(team, mesh, true)?.0)
    }

    /// The ids of its nodes in its `mesh`. Collective.
    pub fn node_ids(&self, team: &Team, mesh: &Mesh) -> Vec<u64> {
        Slices::of(team, mesh.nodes.len()).fetch(team, &self.node_rows, |node| mesh.nodes[node].id)
    }

    /// For each of its cells, what the rank that has it in its slice of the `mesh` finds for its place there. Collective.
    pub fn of_cells<T: Pod>(&self, team: &Team, mesh: &Mesh, find: impl Fn(usize) -> T) -> Vec<T> {
        Slices::of(team, mesh.cells().len()).fetch(team, &self.cell_rows, find)
    }

    fn divided(team: &Team, mesh: &Mesh, by_regions: bool) -> Result<(Self, Vec<Border>)> {
        let (starts, labels) = (mesh.cells().starts(mesh.degree), &mesh.cells().labels);
        let (nodes, rows) = (Slices::of(team, mesh.points.len()), Slices::of(team, labels.len()));
        let position = |node: usize| small::resize::<3, D>(mesh.points[node]);
        let points = nodes.fetch(team, &mesh.cells().connectivity, position);
        let curve = Curve::around(team, points.iter().copied());
        let cells = Rows::new(mesh.shapes(), mesh.degree, &points);
        let keys: Vec<u64> =
            cells.map(|(shape, cell)| curve.key(centre(&cell[..shape.corner_count()]))).collect();
        let mut volumes = signed_volumes(mesh, &points, &starts);
        drop(points);
        if by_regions {
            let regions = region_volumes(team, mesh, &volumes);
            volumes = labels.iter().map(|label| regions[&label.entity]).collect();
        }

        let most = rows.total().div_ceil(BUCKETS.max(BUCKETS_A_RANK * team.size() as u64));
        let all = buckets_along_curve(team, &keys, most);
        let buckets: Vec<u32> = keys.iter().map(|&key| spatial::bucket_of(&all, key) as u32).collect();
        let Oriented { cells, backwards, sides, fold } = orient(team, mesh, &volumes, &buckets)?;
        let links = sides::places(mesh).zip(&sides).map(|((cell, _), across)| [buckets[cell], across.bucket]);
        let ranks = radapt_partition::parts(team, &all, links.filter(|[a, b]| a < b).collect());
        let ranks = ranks.map_err(|error| Error::library("METIS", error))?;

        let (rank_of, first_row) =
            (|cell: usize| ranks[buckets[cell] as usize], rows.range(team.rank()).start);
        let messages = |shape: Shape| {
            let mut outgoing = vec![Vec::new(); team.size()];
            for cell in (0..labels.len()).filter(|&cell| mesh.shapes()[cell] == shape) {
                let header = [keys[cell], first_row + cell as u64, labels[cell].id];
                outgoing[rank_of(cell)].extend(header.iter().chain(&cells[starts[cell]..starts[cell + 1]]));
            }
            (shape, outgoing)
        };
        let outgoing: Vec<_> = mesh.shapes_present(team, D).into_iter().map(messages).collect();
        let borders = borders(mesh, (&cells, &starts), &sides, first_row, rank_of);
        drop((cells, starts, sides));
        let receive =
            |(shape, rows)| (Arc::new(ReferenceElement::new(shape, mesh.degree)), team.exchange_flat(rows));
        let received: Vec<_> = outgoing.into_iter().map(receive).collect();
        let part = Self::from_rows(team, &received, mesh.degree, curve, nodes.total());
        Ok((Self { points: nodes.fetch(team, &part.node_rows, position), fold, backwards, ..part }, borders))
    }

    /// Without points yet. Each of a shape's rows is a cell's key on the curve, position, id and nodes. The whole mesh
    /// has `total` nodes. Collective.
    fn from_rows(
        team: &Team,
        words: &[(Arc<ReferenceElement<D>>, Vec<u64>)],
        degree: usize,
        curve: Curve<D>,
        total: u64,
    ) -> Self {
        let mut rows: Vec<Vec<&[u64]>> =
            words.iter().map(|(element, words)| words.chunks_exact(3 + element.width()).collect()).collect();
        rows.iter_mut().for_each(|rows| rows.par_sort_unstable());
        let elements = words.iter().map(|(element, _)| element.clone());
        let (blocks, homes, node_rows) =
            numbered(elements.zip(rows.iter().map(|rows| rows.iter().map(|row| &row[3..]))));
        let column = |k: usize| rows.iter().flatten().map(|row| row[k]).collect();
        let shared = SharedNodes::find(team, &node_rows, total);
        Self {
            node_rows,
            cell_rows: column(1),
            cell_ids: column(2),
            ..Self::bare(degree, blocks, homes, shared, curve)
        }
    }

    /// With no points, and nothing known of the mesh that it is part of.
    fn bare(
        degree: usize,
        blocks: Vec<Block<D>>,
        homes: Vec<[u32; 2]>,
        shared: SharedNodes,
        curve: Curve<D>,
    ) -> Self {
        let (points, node_rows, cell_rows, cell_ids, backwards) = Default::default();
        Self {
            degree,
            points,
            node_rows,
            shared,
            homes,
            blocks,
            cell_rows,
            cell_ids,
            curve,
            fold: None,
            backwards,
        }
    }

    /// The part of some cells, which ascend, and the number that each of its nodes has here. Collective.
    pub fn subset(&self, team: &Team, cells: &[usize]) -> (Self, Vec<u32>) {
        let within = |block: &Block<D>| {
            let [first, end] =
                [block.cells.start, block.cells.end].map(|bound| cells.partition_point(|&c| c < bound));
            (block.element.clone(), cells[first..end].iter().map(|&cell| self.cell(cell)))
        };
        self.derived(team, self.degree, cells, self.blocks.iter().map(within))
    }

    /// The straight cells on the same corners, and the number that each of their nodes has here. Collective.
    pub fn at_degree_one(&self, team: &Team) -> (Self, Vec<u32>) {
        let straight = |block: &Block<D>| {
            (block.element.linear().clone(), block.cells.clone().map(|cell| self.corner_nodes(cell)))
        };
        self.derived(team, 1, &(0..self.cell_count()).collect::<Vec<_>>(), self.blocks.iter().map(straight))
    }

    /// The part in which `cells` have the elements and the nodes that `blocks` give.
    fn derived<'a>(
        &self,
        team: &Team,
        degree: usize,
        cells: &[usize],
        blocks: impl IntoIterator<Item = (Arc<ReferenceElement<D>>, impl Iterator<Item = &'a [u32]>)>,
    ) -> (Self, Vec<u32>) {
        let (blocks, homes, nodes) = numbered(blocks);
        let node_rows: Vec<u64> = nodes.iter().map(|&node| self.node_rows[node as usize]).collect();
        let shared = self.shared.among(team, &node_rows, &nodes);
        let part = Self {
            points: nodes.iter().map(|&node| self.points[node as usize]).collect(),
            node_rows,
            cell_rows: cells.iter().map(|&cell| self.cell_rows[cell]).collect(),
            cell_ids: cells.iter().map(|&cell| self.cell_ids[cell]).collect(),
            ..Self::bare(degree, blocks, homes, shared, self.curve)
        };
        (part, nodes)
    }

    /// The mesh that was divided, with the parts' nodes at `points`. Collective.
    pub fn moved(&self, team: &Team, points: &[[f64; D]], mut mesh: Mesh) -> Mesh {
        let positions = self.node_rows.iter().copied().zip(points.iter().copied());
        for (node, point) in Slices::of(team, mesh.points.len()).put(team, positions) {
            mesh.points[node][..D].copy_from_slice(&point);
        }
        mesh
    }

    #[inline(always)]
    /// Where its nodes are in a mesh of the same cells. Collective.
    pub fn points_in(&self, team: &Team, mesh: &Mesh) -> Vec<[f64; D]> {
        Slices::of(team, mesh.points.len())
            .fetch(team, &self.node_rows, |node| small::resize(mesh.points[node]))
    }

    fn block(&self, cell: usize) -> &Block<D> {
        self.blocks.iter().find(|block| cell < block.cells.end).expect("a cell of the part")
    }

    #[inline(always)]
    pub fn element(&self, cell: usize) -> &Arc<ReferenceElement<D>> {
        &self.block(cell).element
    }

    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[u32] {
        let Block { element, cells, connectivity } = self.block(cell);
        &connectivity[(cell - cells.start) * element.width()..][..element.width()]
    }

    #[inline(always)]
    pub fn corner_nodes(&self, cell: usize) -> &[u32] {
        &self.cell(cell)[..self.element(cell).corners]
    }

    pub fn cell_count(&self) -> usize {
        self.cell_rows.len()
    }

    /// One of a node's cells, and its place there.
    #[inline(always)]
    pub fn home(&self, node: usize) -> (usize, usize) {
        (self.homes[node][0] as usize, self.homes[node][1] as usize)
    }

    /// The dimension of the edge, face or cell that a node lies inside; 0 for a corner.
    pub fn dimension_at(&self, node: usize) -> usize {
        let (cell, place) = self.home(node);
        self.element(cell).dimension_at(place)
    }

    pub fn is_corner(&self, node: usize) -> bool {
        self.dimension_at(node) == 0
    }

    /// Those of the whole mesh.
    pub fn shapes(&self) -> Vec<Shape> {
        self.blocks.iter().map(|block| block.element.shape).collect()
    }

    pub fn has_only_simplices(&self) -> bool {
        self.blocks.iter().all(|block| block.element.shape.is_simplex())
    }

    /// Whether J is constant in every cell of the whole mesh.
    pub fn is_affine(&self) -> bool {
        self.degree == 1 && self.has_only_simplices()
    }

    /// The map of one cell.
    pub fn maps(&self, cell: usize) -> CellMaps<f64, D> {
        self.maps_at(cell, &self.points)
    }

    /// The same with the nodes at other `points`.
    pub fn maps_at(&self, cell: usize, points: &[[f64; D]]) -> CellMaps<f64, D> {
        let mut maps = CellMaps::new(0.0, self.element(cell));
        maps.gather(self.element(cell), points, &[self.cell(cell)]);
        maps
    }

    /// The mean of a cell's corners.
    pub fn centre(&self, cell: usize) -> [f64; D] {
        centre(&self.corner_nodes(cell).iter().map(|&node| self.points[node as usize]).collect::<Vec<_>>())
    }
}

/// Moves a point. A coordinate that does not change keeps even its sign of zero.
#[inline(always)]
pub fn displace<const D: usize>(point: &mut [f64; D], by: [f64; D]) {
    point.iter_mut().zip(by).filter(|(_, by)| *by != 0.0).for_each(|(x, by)| *x += by);
}

/// Blocks whose nodes are numbered as the cells meet them; each node's home; and its old name.
fn numbered<'a, const D: usize, N: Copy + Eq + std::hash::Hash + 'a>(
    blocks: impl IntoIterator<Item = (Arc<ReferenceElement<D>>, impl Iterator<Item = &'a [N]>)>,
) -> (Vec<Block<D>>, Vec<[u32; 2]>, Vec<N>) {
    let (mut numbers, mut homes, mut names, mut count) = (FxHashMap::default(), Vec::new(), Vec::new(), 0);
    let mut all = Vec::new();
    for (element, cells) in blocks {
        let (first, mut connectivity) = (count, Vec::new());
        for nodes in cells {
            connectivity.extend(nodes.iter().zip(0..).map(|(&name, place)| {
                *numbers.entry(name).or_insert_with(|| {
                    homes.push([count as u32, place]);
                    names.push(name);
                    names.len() as u32 - 1
                })
            }));
            count += 1;
        }
        all.push(Block { element, cells: first..count, connectivity });
    }
    (all, homes, names)
}

/// The facets of these cells that have a shape to keep. The first cell is at `first_row` in the whole mesh.
fn borders(
    mesh: &Mesh,
    (cells, starts): (&[u64], &[usize]),
    sides: &[Side],
    first_row: u64,
    rank_of: impl Fn(usize) -> usize,
) -> Vec<Border> {
    let facet_nodes = sides::facet_nodes(mesh);
    let border = |((cell, facet), side): ((usize, usize), &Side)| {
        let shape = mesh.shapes()[cell];
        let origin = Origin {
            cell_row: first_row + cell as u64,
            rank: rank_of(cell) as u32,
            shape: shape as u8,
            facet: facet as u8,
            interior: (side.kind != BOUNDARY).into(),
            tags: side.tags,
        };
        let nodes = facet_nodes[shape][facet].iter().map(|&k| cells[starts[cell] + k]).collect();
        Border { origin, nodes, is_seam: side.kind == SEAM }
    };
    let kept =
        sides::places(mesh).zip(sides).filter(|(_, side)| [BOUNDARY, INTERFACE, SEAM].contains(&side.kind));
    kept.map(border).collect()
}
