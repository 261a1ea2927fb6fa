//! The collectives, on real ranks of which the last holds nothing.

use radapt_partition::spatial::{Bucket, Curve, bucket_of, buckets};
use radapt_partition::testing::on_ranks;
use radapt_partition::{Halo, Slices, Team, parts};

/// This rank's share of `0..total`, with none for the last of several ranks.
fn share(team: &Team, total: u64) -> Vec<u64> {
    let busy = (team.size() - 1).max(1);
    if team.rank() < busy { Slices::even(total, busy).range(team.rank()).collect() } else { Vec::new() }
}

#[test]
fn slices_fetch_put_and_recut() {
    on_ranks(&[1, 3], |team| {
        let squares: Vec<u64> = share(team, 10).iter().map(|i| i * i).collect();
        let slices = Slices::of(team, squares.len());
        assert_eq!(slices.fetch(team, &[9, 0, 4, 9], |i| squares[i]), [81, 0, 16, 81]);
        for (i, root) in slices.put(team, [(7, 7u64), (2, 2)]) {
            assert_eq!(squares[i], root * root);
        }
        let even = Slices::even(10, team.size());
        let expected: Vec<u64> = even.range(team.rank()).map(|i| i * i).collect();
        assert_eq!(slices.recut(team, squares, 1, &even), expected);
    });
}

#[test]
fn a_halo_sums_and_spreads_shared_values() {
    on_ranks(&[1, 2, 4], |team| {
        // A chain of 12 links, whose ids need 64 bits.
        let mut ends: Vec<u64> = share(team, 12).iter().flat_map(|&link| [link, link + 1]).collect();
        let all = ends.clone();
        ends.dedup();
        // An end of two of this rank's links is on no other rank, and may go without an id.
        let is_inner = |end: &u64| all.iter().filter(|&other| other == end).count() == 2;
        let id = |end: &u64| (!is_inner(end) || end.is_multiple_of(2)).then_some(end << 40);
        let (halo, local) = Halo::new(team, &ends.iter().map(id).collect::<Vec<_>>());
        assert_eq!(halo.slices.total(), 13);
        let mut valence = vec![0u32; halo.local_count()];
        for end in all {
            valence[local[ends.binary_search(&end).unwrap()] as usize] += 1;
        }
        halo.reduce(team, &mut valence, |sum, more| *sum += more);
        halo.update(team, &mut valence);
        for (end, l) in ends.iter().zip(local) {
            assert_eq!(valence[l as usize], if end % 12 == 0 { 1 } else { 2 });
        }
    });
}

#[test]
fn metis_balances_the_buckets_of_a_grid_with_a_short_cut() {
    on_ranks(&[4], |team| {
        let point = |i: u64| [(i % 32) as f64, (i / 32) as f64];
        let mine = share(team, 1024);
        let curve = Curve::around(team, mine.iter().map(|&i| point(i)));
        let mut keys: Vec<u64> = mine.iter().map(|&i| curve.key(point(i))).collect();
        keys.sort_unstable();
        let all: Vec<Bucket> = buckets(team, &keys, 4);
        assert!(all.len() == 256 && all.iter().all(|b| b.count == 4));
        let bucket = |i: u64| bucket_of(&all, curve.key(point(i))) as u32;
        let pairs = mine
            .iter()
            .flat_map(|&i| [(i % 32 < 31).then_some([i, i + 1]), (i < 992).then_some([i, i + 32])]);
        let links: Vec<[u32; 2]> = pairs.flatten().map(|pair| pair.map(bucket)).collect();
        let part = parts(team, &all, links.clone()).unwrap();
        assert!((60..=68).contains(&part.iter().filter(|&&p| p == team.rank()).count()));
        let cut = links.iter().filter(|[a, b]| part[*a as usize] != part[*b as usize]).count();
        assert!(team.sum(cut as u64) <= 90);
    });
}
