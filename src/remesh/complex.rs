//! A patch that can be edited: flat arrays with free lists, and for each vertex its cells and its sides.

use crate::corners::{NONE, has, renumbered, replaced};
use crate::folds;
use crate::measure::{End, Simplex, Site, mean};
use crate::patch::{ALL, Cell, Curve, Due, Patch, Tie, UNNAMED, Vertex};
use crate::rules::{Guards, Rules};
use crate::side::Side;
use radapt_element::shape::Shape;
use radapt_mesh::skin::edge;
use rustc_hash::FxHashMap;
use std::array::from_fn;

pub struct Complex<const D: usize> {
    pub vertices: Vec<Vertex>,
    pub sites: Vec<Site>,
    pub cells: Vec<Cell>,
    /// That of each cell.
    pub shapes: Vec<f64>,
    pub sides: Vec<Side>,
    /// The cells at each vertex, of which a removed one has none; and its sides.
    pub balls: Vec<Vec<u32>>,
    pub stars: Vec<Vec<u32>>,
    /// By their ascending ends. One holds while both are as given.
    curves: FxHashMap<[u32; 2], Curve>,
    /// The vertices of each.
    pub orbits: FxHashMap<u64, Vec<u32>>,
    /// What lengths in the sites' metrics are multiplied by.
    pub scale: f64,
    /// If the cells are to be curved.
    pub guards: Option<Guards>,
    /// Whether only those given curves count that must stay. The others were fitted to cells that may be about to go.
    curves_give_way: bool,
    /// As in the reconnection, if this is one.
    pub is_curving: bool,
    /// Whether it came with inverted cells. New cells with a volume may then still double an edge or a face.
    pub is_tangled: bool,
    /// The passes that each vertex has been due for. They could not do all around a shared one.
    owed: Vec<Due>,
    free_vertices: Vec<u32>,
    free_cells: Vec<u32>,
    free_sides: Vec<u32>,
    /// When each vertex was last listed as a neighbour.
    stamps: Vec<u32>,
    clock: u32,
}

impl<const D: usize> Complex<D> {
    pub fn new(Patch { vertices, sites, cells, sides, curves }: &Patch, rules: &Rules<D>) -> Self {
        let count = vertices.len();
        let mut complex = Self {
            vertices: vertices.clone(),
            sites: sites.clone(),
            cells: cells.clone(),
            shapes: Vec::new(),
            sides: Vec::new(),
            balls: (0..count).map(|_| Self::empty_ball()).collect(),
            stars: vec![Vec::new(); count],
            curves: curves.iter().map(|&curve| (edge(curve.ends[0], curve.ends[1]), curve)).collect(),
            orbits: FxHashMap::default(),
            scale: rules.scale,
            guards: rules.guards,
            curves_give_way: rules.repair.is_some(),
            is_curving: rules.repair.is_some_and(|repair| repair.is_curving),
            is_tangled: false,
            owed: vertices.iter().map(|vertex| vertex.due).collect(),
            free_vertices: Vec::new(),
            free_cells: Vec::new(),
            free_sides: Vec::new(),
            stamps: vec![0; count],
            clock: 0,
        };
        sides.iter().for_each(|&(_, side)| complex.add_side(side));
        (0..)
            .zip(vertices)
            .for_each(|(number, own)| own.tie.into_iter().for_each(|tie| complex.tie(number, tie)));
        if rules.has_folds {
            folds::reveal::<D>(&mut complex.cells);
        }
        complex.shapes = complex.cells.iter().map(|cell| complex.shape(&cell.corners)).collect();
        complex.is_tangled = complex.shapes.iter().any(|&shape| shape <= 0.0);
        for (number, cell) in (0..).zip(cells) {
            cell.corners[..=D].iter().for_each(|&corner| complex.balls[corner as usize].push(number));
        }
        complex
    }

    fn empty_ball() -> Vec<u32> {
        Vec::with_capacity(if D == 2 { 8 } else { 36 })
    }

    /// Without its gaps.
    pub fn into_patch(self) -> Patch {
        let (mut patch, mut numbers) = (Patch::default(), vec![NONE; self.vertices.len()]);
        let mut cell_numbers = vec![NONE; self.cells.len()];
        patch.cells.reserve_exact(self.cell_count());
        for (old, cell) in self.cells.iter().enumerate().filter(|own| own.1.corners[0] != NONE) {
            let corners = renumbered(cell.corners, |corner| {
                let corner = corner as usize;
                if numbers[corner] == NONE {
                    let vertex = self.vertices[corner];
                    numbers[corner] = patch.vertices.len() as u32;
                    patch.vertices.push(Vertex {
                        due: if vertex.is_shared { self.owed[corner] } else { vertex.due },
                        ..vertex
                    });
                    patch.sites.push(self.sites[corner]);
                }
                numbers[corner]
            });
            cell_numbers[old] = patch.cells.len() as u32;
            patch.cells.push(folds::hidden(Cell { corners, ..*cell }, self.shapes[old]));
        }
        for side in self.sides.iter().filter(|side| side.corners[0] != NONE) {
            let cell = self.cells_with(side.corners()).next().expect("a side is a side of a cell");
            let corners = renumbered(side.corners, |corner| numbers[corner as usize]);
            patch.sides.push((cell_numbers[cell as usize], Side { corners, ..*side }));
        }
        let lasting =
            self.curves.values().filter(|curve| curve.ends.iter().all(|&end| self.vertex(end).is_given));
        patch.curves.extend(lasting.filter_map(|curve| curve.renumbered(&numbers)));
        patch
    }

    /// Whether any edge at a vertex may keep a curve when the mesh is exported.
    #[inline(always)]
    pub fn may_keep_curves(&self, vertex: u32) -> bool {
        !self.curves.is_empty() && self.vertex(vertex).is_given
    }

    /// Whether any counts as curved so.
    #[inline(always)]
    pub fn may_be_curved(&self, &End { vertex, is_tried, .. }: &End) -> bool {
        let is_firm =
            || self.vertex(vertex).is_marked || self.star(vertex).any(|side| side.class.name.is_none());
        !is_tried && self.may_keep_curves(vertex) && (!self.curves_give_way || is_firm())
    }

    /// Those of an edge which is curved as it was given.
    #[inline(always)]
    pub fn given_bends(&self, a: &End, b: &End) -> Option<[[f64; D]; 2]> {
        let curve = (self.may_be_curved(a) && self.may_be_curved(b))
            .then(|| self.curves.get(&edge(a.vertex, b.vertex)))??;
        Some(curve.starting_at(a.vertex).bends.map(|bend| from_fn(|k| bend[k].into())))
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len() - self.free_cells.len()
    }

    #[inline(always)]
    pub fn site(&self, vertex: u32) -> &Site {
        &self.sites[vertex as usize]
    }

    #[inline(always)]
    pub fn vertex(&self, vertex: u32) -> &Vertex {
        &self.vertices[vertex as usize]
    }

    #[inline(always)]
    pub fn corners(&self, cell: u32) -> &[u32; 4] {
        &self.cells[cell as usize].corners
    }

    #[inline(always)]
    pub fn ball(&self, vertex: u32) -> &[u32] {
        &self.balls[vertex as usize]
    }

    /// A vertex's sides.
    pub fn star(&self, vertex: u32) -> impl Iterator<Item = &Side> + Clone {
        self.stars[vertex as usize].iter().map(|&side| &self.sides[side as usize])
    }

    /// The numbers of the sides that have an edge.
    pub fn sides_at(&self, a: u32, b: u32) -> impl Iterator<Item = u32> + Clone {
        self.stars[a as usize].iter().copied().filter(move |&side| has(&self.sides[side as usize].corners, b))
    }

    /// The cells that have all of some vertices.
    #[inline(always)]
    pub fn cells_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = u32> + 'a {
        let has_all = move |&cell: &u32| vertices[1..].iter().all(|&vertex| has(self.corners(cell), vertex));
        self.ball(vertices[0]).iter().copied().filter(has_all)
    }

    /// Whether an edge or a face of some `new` cells is in the mesh already, but in none of the `old` that they replace.
    pub fn would_double(&self, old: &[u32], new: impl IntoIterator<Item = [u32; 4]>) -> bool {
        let is_doubled = |corners: [u32; 4]| {
            Shape::simplex(D).sides().any(|side| {
                let vertices: Vec<u32> = side.iter().map(|&k| corners[k]).collect();
                self.cells_with(&vertices).next().is_some()
                    && !self.cells_with(&vertices).any(|cell| old.contains(&cell))
            })
        };
        self.is_tangled && new.into_iter().any(is_doubled)
    }

    /// Lists the cells around an edge. Returns whether the patch has them all.
    pub fn shell(&self, a: u32, b: u32, cells: &mut Vec<u32>) -> bool {
        cells.clear();
        cells.extend(self.cells_with(&[a, b]));
        if !(self.vertex(a).is_held() && self.vertex(b).is_held()) {
            return !cells.is_empty();
        }
        let on_the_boundary = |c: u32| {
            self.star(a).any(|side| side.class.is_boundary && has(&side.corners, b) && has(&side.corners, c))
        };
        let others =
            || cells.iter().flat_map(|&cell| &self.corners(cell)[..=D]).filter(|&&c| c != a && c != b);
        let is_closed = |&c: &u32| others().filter(|&&other| other == c).count() == 2 || on_the_boundary(c);
        !cells.is_empty()
            && if D == 2 { cells.len() == 2 || on_the_boundary(b) } else { others().all(is_closed) }
    }

    /// Lists the other ends of a vertex's edges.
    pub fn neighbours(&mut self, vertex: u32, found: &mut Vec<u32>) {
        self.clock += 1;
        self.stamps[vertex as usize] = self.clock;
        let ball = &self.balls[vertex as usize];
        found.resize(D * ball.len() + 1, NONE);
        let mut count = 0;
        for &cell in ball {
            for &corner in &self.cells[cell as usize].corners[..=D] {
                found[count] = corner;
                count += usize::from(
                    std::mem::replace(&mut self.stamps[corner as usize], self.clock) != self.clock,
                );
            }
        }
        found.truncate(count);
    }

    #[inline(always)]
    pub fn end(&self, vertex: u32) -> End<'_> {
        End { site: self.site(vertex), star: &self.stars[vertex as usize], vertex, is_tried: false }
    }

    /// A vertex at another site.
    #[inline(always)]
    pub fn tried<'a>(&'a self, vertex: u32, site: &'a Site) -> End<'a> {
        End { site, is_tried: true, ..self.end(vertex) }
    }

    #[inline(always)]
    pub fn length(&self, a: u32, b: u32) -> f64 {
        self.length_to(&self.end(a), b)
    }

    #[inline(always)]
    pub fn length_to(&self, end: &End, b: u32) -> f64 {
        self.scale * mean(self.end_lengths(end, b))
    }

    /// An edge's length in the metric of each of its ends.
    #[inline(always)]
    pub fn end_lengths(&self, a: &End, b: u32) -> [f64; 2] {
        let [from, to] = self.end_tangents(a, b);
        [a.site.square(&from).sqrt(), self.site(b).square(&to).sqrt()]
    }

    #[inline(always)]
    pub fn end_tangents(&self, a: &End, b: u32) -> [[f64; D]; 2] {
        if self.guards.is_some() { self.tangents(a, &self.end(b)) } else { [a.site.to(self.site(b)); 2] }
    }

    #[inline(always)]
    pub fn shape(&self, corners: &[u32; 4]) -> f64 {
        match self.guards {
            None => Simplex::<D>::new(|k| self.site(corners[k])).shape(),
            Some(guards) => self.curved_shape(&from_fn(|k| self.end(corners[k.min(D)])), guards),
        }
    }

    /// A straight cell with one of its corners at another site.
    #[inline(always)]
    pub fn simplex_with<'a>(&'a self, cell: u32, vertex: u32, site: &'a Site) -> Simplex<'a, D> {
        let corners = self.corners(cell);
        Simplex::new(|k| if corners[k] == vertex { site } else { self.site(corners[k]) })
    }

    /// That of a cell with another `end` in the place of one of its corners.
    #[inline(always)]
    pub fn shape_with(&self, cell: u32, vertex: u32, end: &End) -> f64 {
        let Some(guards) = self.guards else { return self.simplex_with(cell, vertex, end.site).shape() };
        let corner = |corner: u32| if corner == vertex { *end } else { self.end(corner) };
        self.curved_shape(&from_fn(|k| corner(self.corners(cell)[k.min(D)])), guards)
    }

    /// The least shape of some cells.
    #[inline(always)]
    pub fn worst(&self, cells: &[u32]) -> f64 {
        cells.iter().map(|&cell| self.shapes[cell as usize]).fold(f64::INFINITY, f64::min)
    }

    /// Makes a vertex due for every pass.
    #[inline(always)]
    pub fn wake(&mut self, vertex: u32) {
        (self.vertices[vertex as usize].due, self.owed[vertex as usize]) = (ALL, ALL);
    }

    /// Leaves nothing due but the cells below a shape that have a shared vertex.
    pub fn rest_but_at_the_border(&mut self, below: f64) {
        self.vertices.iter_mut().for_each(|vertex| vertex.due = 0);
        self.owed.fill(0);
        for cell in 0..self.cells.len() {
            let corners = &{ self.cells[cell].corners }[..=D];
            if corners[0] != NONE
                && self.shapes[cell] < below
                && corners.iter().any(|&corner| self.vertex(corner).is_shared)
            {
                corners.iter().for_each(|&corner| self.wake(corner));
            }
        }
    }

    /// The vertices that are due for a pass, which they then are no longer. Also returns a mark for each vertex.
    pub fn take_due(&mut self, pass: Due) -> (Vec<u32>, Vec<bool>) {
        let marks: Vec<bool> = self.vertices.iter().map(|vertex| vertex.due & pass != 0).collect();
        self.vertices.iter_mut().for_each(|vertex| vertex.due &= !pass);
        ((0..).zip(&marks).filter(|own| *own.1).map(|own| own.0).collect(), marks)
    }

    pub fn add_vertex(&mut self, site: Site, entity: [i32; 2], is_off: bool) -> u32 {
        let vertex = Vertex {
            name: UNNAMED,
            entity,
            due: ALL,
            is_given: false,
            is_marked: false,
            is_shared: false,
            is_off,
            tie: None,
        };
        if let Some(number) = self.free_vertices.pop() {
            (self.vertices[number as usize], self.sites[number as usize]) = (vertex, site);
            return number;
        }
        self.vertices.push(vertex);
        self.sites.push(site);
        self.balls.push(Self::empty_ball());
        self.stars.push(Vec::new());
        self.owed.push(ALL);
        self.stamps.push(0);
        self.vertices.len() as u32 - 1
    }

    pub fn tie(&mut self, vertex: u32, tie: Tie) {
        self.vertices[vertex as usize].tie = Some(tie);
        self.orbits.entry(tie.orbit).or_default().push(vertex);
    }

    /// One that has lost its cells.
    pub fn remove_vertex(&mut self, vertex: u32) {
        if let Some(tie) = self.vertices[vertex as usize].tie.take() {
            self.orbits.entry(tie.orbit).and_modify(|orbit| take(orbit, vertex));
        }
        self.vertices[vertex as usize].due = 0;
        self.free_vertices.push(vertex);
    }

    /// Takes back the last removal.
    pub fn restore_vertex(&mut self, number: u32, vertex: Vertex) {
        assert_eq!(self.free_vertices.pop(), Some(number));
        self.vertices[number as usize] = vertex;
        vertex.tie.into_iter().for_each(|tie| self.tie(number, tie));
    }

    pub fn add_cell(&mut self, cell: Cell) {
        let (shape, number) = (self.shape(&cell.corners), self.free_cells.pop());
        match number {
            Some(number) => (self.cells[number as usize], self.shapes[number as usize]) = (cell, shape),
            None => {
                self.cells.push(cell);
                self.shapes.push(shape);
            }
        }
        for &corner in &cell.corners[..=D] {
            self.balls[corner as usize].push(number.unwrap_or(self.cells.len() as u32 - 1));
            self.wake(corner);
        }
    }

    pub fn remove_cell(&mut self, cell: u32) {
        let corners = std::mem::replace(&mut self.cells[cell as usize].corners, [NONE; 4]);
        for &corner in &corners[..=D] {
            take(&mut self.balls[corner as usize], cell);
            self.wake(corner);
        }
        self.free_cells.push(cell);
    }

    /// Puts a vertex in the place of one of a cell's corners.
    pub fn replace_corner(&mut self, cell: u32, old: u32, new: u32) {
        let corners = replaced(*self.corners(cell), old, new);
        (self.cells[cell as usize], self.shapes[cell as usize]) =
            (self.cells[cell as usize].with(corners), self.shape(&corners));
        take(&mut self.balls[old as usize], cell);
        self.balls[new as usize].push(cell);
        corners[..=D].iter().for_each(|&corner| self.wake(corner));
    }

    /// Removes the sides with some numbers, and adds others.
    pub fn replace_sides(&mut self, old: &[u32], new: impl IntoIterator<Item = Side>) {
        for &number in old {
            let side = &mut self.sides[number as usize];
            side.corners().iter().for_each(|&corner| take(&mut self.stars[corner as usize], number));
            side.corners = [NONE; 3];
            self.free_sides.push(number);
        }
        new.into_iter().for_each(|side| self.add_side(side));
    }

    fn add_side(&mut self, side: Side) {
        let number = self.free_sides.pop().unwrap_or(self.sides.len() as u32);
        match self.sides.get_mut(number as usize) {
            Some(slot) => *slot = side,
            None => self.sides.push(side),
        }
        side.corners().iter().for_each(|&corner| self.stars[corner as usize].push(number));
    }
}

#[inline(always)]
fn take(list: &mut Vec<u32>, item: u32) {
    list.swap_remove(list.iter().position(|&own| own == item).expect("an item of the list"));
}
