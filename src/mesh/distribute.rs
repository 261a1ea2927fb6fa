//! Moving a mesh between one rank and even slices. Everything here is collective.

use super::Mesh;
use bytemuck::Pod;
use radapt_base::ranks::share;
use radapt_partition::{Slices, Team};

impl Mesh {
    /// Even slices of the mesh that the root holds.
    #[doc(hidden)]
    pub fn scatter(team: &Team, whole: Option<Self>) -> Self {
        let header = whole.as_ref().map(|mesh| (mesh.dim, mesh.degree, mesh.annotations.clone()));
        let (dim, degree, annotations) = share(team, 0, header).expect("the root holds the mesh");
        whole.unwrap_or_else(|| Self { annotations, ..Self::empty(dim, degree) }).evened(team)
    }

    /// The same mesh in even slices.
    #[doc(hidden)]
    pub fn evened(mut self, team: &Team) -> Self {
        self.points = spread(team, self.points, 1);
        self.nodes = spread(team, self.nodes, 1);
        for elements in &mut self.elements {
            let even = Slices::even(team.sum(elements.len() as u64), team.size());
            *elements = std::mem::take(elements).recut(team, self.degree, &even);
        }
        self
    }

    /// The whole mesh on the root, and an empty slice elsewhere.
    #[doc(hidden)]
    pub fn gather(&self, team: &Team) -> Self {
        let mut whole = Self { annotations: self.annotations.clone(), ..Self::empty(self.dim, self.degree) };
        whole.points = team.gather(self.points.clone());
        whole.nodes = team.gather(self.nodes.clone());
        for (all, mine) in whole.elements.iter_mut().zip(&self.elements) {
            let total = team.sum(mine.len() as u64) as usize;
            *all = mine.clone().recut(
                team,
                self.degree,
                &Slices::of(team, if team.is_root() { total } else { 0 }),
            );
        }
        whole
    }
}

/// An even slice of the rows, of `width` values, that the ranks hold in any amounts.
pub fn spread<T: Pod>(team: &Team, values: Vec<T>, width: usize) -> Vec<T> {
    let slices = Slices::of(team, values.len() / width);
    slices.recut(team, values, width, &Slices::even(slices.total(), team.size()))
}
