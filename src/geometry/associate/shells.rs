//! Which faces of a model hang together.

use crate::model::Entity;
use radapt_mesh::skin::connected;

/// The connected sets of faces, or in 2D of curves.
pub struct Shells {
    /// Of each entity.
    pub names: Vec<usize>,
    /// By name: whether it has a rim.
    pub is_open: Vec<bool>,
}

impl Shells {
    pub fn new(entities: &[Entity], targets: &[u32]) -> Self {
        let links = || {
            targets
                .iter()
                .flat_map(|&e| entities[e as usize].borders.iter().map(move |&b| [e as usize, b as usize]))
        };
        let (names, mut uses) = (connected(entities.len(), links()), vec![0; entities.len()]);
        links().for_each(|[_, border]| uses[border] += 1);
        let mut is_open = vec![false; names.len()];
        (0..names.len()).filter(|&border| uses[border] == 1).for_each(|border| is_open[names[border]] = true);
        Self { names, is_open }
    }
}
