//! When two places of the skin count as one.

use super::flats::slack;
use radapt_mesh::outline::Outline;
use radapt_mesh::pieces::REACH;
use radapt_mesh::skin::Skin;
use radapt_partition::Team;

/// The distance from each node within which something is at that node.
pub struct Tolerances {
    /// Rounding in a file, but no more than a thousandth of the node's shortest edge.
    pub exact: Vec<f64>,
    /// For sides that are known to be periodic: whatever leaves no doubt of a node's partner.
    pub loose: Vec<f64>,
}

impl Tolerances {
    /// Collective.
    pub fn new(team: &Team, outline: &Outline) -> Self {
        let skin = &outline.skin;
        let mut shortest = vec![f64::INFINITY; skin.points.len()];
        for (number, facet) in skin.facets().enumerate() {
            let least = skin.edge_lengths(number).fold(f64::INFINITY, f64::min);
            facet.iter().for_each(|&node| shortest[node as usize] = shortest[node as usize].min(least));
        }
        outline.nodes.update(team, &mut shortest);
        let size = outline.bounds(team).diagonal();
        let of_node = |(&edge, &position): (&f64, &[f64; 3])| {
            let edge = if edge.is_finite() { edge } else { 0.0 };
            let rounding = slack(size, &position.into());
            (rounding.min(1e-3 * edge), rounding.min(REACH * edge).max(1e-2 * edge))
        };
        let (exact, loose) = shortest.iter().zip(&skin.points).map(of_node).unzip();
        Self { exact, loose }
    }
}

/// This rank's own nodes among the corners of some facets, each once and ascending.
pub fn own_corners(Outline { skin, nodes, .. }: &Outline, facets: &[usize]) -> Vec<u32> {
    let mut all = corners(skin, facets);
    all.retain(|&corner| nodes.is_own(corner as usize));
    all
}

/// The corners of some facets, each once and ascending.
pub fn corners(skin: &Skin, facets: &[usize]) -> Vec<u32> {
    let mut all: Vec<u32> = facets.iter().flat_map(|&facet| skin.corners(facet)).copied().collect();
    all.sort_unstable();
    all.dedup();
    all
}
