//! METIS parts of a weighted graph whose edges are spread over the ranks.

use crate::Team;
use crate::spatial::{Bucket, deal};

/// METIS needs several vertices a part; with fewer it leaves parts empty and prints about it.
const LEAST_VERTICES_PER_PART: usize = 8;

/// METIS refused the graph or ran out of memory.
#[derive(Debug, thiserror::Error)]
#[error("could not divide a graph of {0} vertices")]
pub struct MetisError(usize);

/// A rank for each bucket, which balances the items and cuts few of the links between them.
///
/// `links` are this rank's share of the links, as pairs of buckets. Only the graph of the buckets,
/// which the caller keeps small, comes together on one rank.
pub fn parts(team: &Team, buckets: &[Bucket], mut links: Vec<[u32; 2]>) -> Result<Vec<usize>, MetisError> {
    if team.size() == 1 {
        return Ok(deal(buckets, 1));
    }
    links.retain(|[a, b]| a != b);
    links.sort_unstable();
    let counted = links.chunk_by(|a, b| a == b).map(|same| [same[0][0], same[0][1], same.len() as u32]);
    weighted_parts(team, buckets, counted.collect(), team.size())
}

/// The same for any number of parts, and for links that are two buckets with a strength.
pub fn weighted_parts(
    team: &Team,
    buckets: &[Bucket],
    links: Vec<[u32; 3]>,
    count: usize,
) -> Result<Vec<usize>, MetisError> {
    if count == 1 || buckets.len() < LEAST_VERTICES_PER_PART * count {
        return Ok(deal(buckets, count));
    }
    let edges = team.gather(links.into_iter().flat_map(|[a, b, n]| [[a, b, n], [b, a, n]]).collect());
    let found = team.is_root().then(|| divide(buckets, edges, count)).flatten();
    match team.broadcast(0, found.unwrap_or_default()) {
        none if none.is_empty() => Err(MetisError(buckets.len())),
        parts => Ok(parts.into_iter().map(|part| part as usize).collect()),
    }
}

fn divide(buckets: &[Bucket], mut edges: Vec<[u32; 3]>, parts: usize) -> Option<Vec<metis::Idx>> {
    edges.sort_unstable();
    let (mut starts, mut neighbours, mut strengths) = (vec![0; buckets.len() + 1], Vec::new(), Vec::new());
    for same in edges.chunk_by(|a, b| a[..2] == b[..2]) {
        starts[same[0][0] as usize + 1] += 1;
        neighbours.push(same[0][1] as metis::Idx);
        strengths.push(same.iter().map(|edge| edge[2] as metis::Idx).sum());
    }
    for vertex in 0..buckets.len() {
        starts[vertex + 1] += starts[vertex];
    }
    // METIS sums the weights in 32 bits.
    let unit = buckets.iter().map(|b| b.count).sum::<u64>().div_ceil(1 << 29);
    let weights: Vec<metis::Idx> = buckets.iter().map(|b| b.count.div_ceil(unit) as metis::Idx).collect();
    let mut part = vec![0; buckets.len()];
    let graph = metis::Graph::new(1, parts as metis::Idx, &starts, &neighbours).ok()?;
    graph.set_vwgt(&weights).set_adjwgt(&strengths).part_recursive(&mut part).ok()?;
    Some(part)
}
