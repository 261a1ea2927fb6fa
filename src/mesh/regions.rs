//! Shares out things that have a place: each rank owns those along a stretch of the Morton curve, and gets copies of
//! all that touch them.

use super::boxes::Boxes;
use super::{Point, buckets_along_curve};
use radapt_base::ranks::deliver;
use radapt_base::rendezvous::Message;
use radapt_partition::Bounds;
use radapt_partition::Team;
use radapt_partition::spatial::{self, Curve};
use std::collections::BTreeMap;

/// More buckets balance the ranks better and fit their regions more tightly, but every rank knows them all.
const BUCKETS_A_RANK: u64 = 32;

/// Boxes that cover what each rank owns.
pub struct Regions(Boxes);

impl Regions {
    /// Returns this rank's items, each with its owner. Among them are all whose boxes meet that of one of its own.
    /// Collective.
    pub fn share_out<T: Message>(team: &Team, items: Vec<(Bounds, T)>) -> (Self, Vec<(u32, T)>) {
        let centres = || items.iter().map(|(bounds, _)| Point::from(bounds.centre()));
        let curve = Curve::around(team, centres());
        let keys: Vec<u64> = centres().map(|centre| curve.key(centre)).collect();
        let capacity = team.sum(keys.len() as u64).div_ceil(BUCKETS_A_RANK * team.size() as u64);
        let buckets = buckets_along_curve(team, &keys, capacity);
        let owners = spatial::deal(&buckets, team.size());
        let address = |((bounds, item), key): ((Bounds, T), u64)| {
            let bucket = spatial::bucket_of(&buckets, key);
            (owners[bucket], (bucket, bounds.corners(), item))
        };
        let own = deliver(team, items.into_iter().zip(keys).map(address));

        let mut covers = BTreeMap::<usize, Bounds>::new();
        for (bucket, bounds, _) in &own {
            let cover = covers.entry(*bucket).or_insert_with(Bounds::empty);
            *cover = cover.union(Bounds::from(*bounds));
        }
        // The buckets' owners ascend, so the ranks' covers come in the buckets' order.
        let covers = team.gather_everywhere(covers.into_values().map(|cover| cover.corners()).collect());
        let covers = covers.into_iter().map(Bounds::from);
        let regions = Self(Boxes::new(owners.iter().copied().zip(covers)));

        let rank = team.rank();
        let copies = own.iter().flat_map(|(_, bounds, item)| {
            let others = regions.meeting(Bounds::from(*bounds)).into_iter().filter(|&other| other != rank);
            others.map(|other| (other, (rank as u32, item.clone())))
        });
        let copies = deliver(team, copies);
        (regions, own.into_iter().map(|(.., item)| (rank as u32, item)).chain(copies).collect())
    }

    /// The ranks that may own something in a box.
    pub fn meeting(&self, bounds: Bounds) -> Vec<usize> {
        let mut ranks: Vec<usize> = self.0.meeting(bounds).collect();
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }
}
