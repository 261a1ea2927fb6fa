//! Periodic sides that the file does not link node by node: those that the user declares, those that
//! their names pair, and those that only look periodic. Everything with a team is collective.

use super::congruence::Side;
use super::proximity::Tolerances;
use super::tags::Tags;
use super::ties::Ties;
use radapt_base::rendezvous::union;
use radapt_base::{Error, Result};
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A note names at most this many pairs of sides that match.
const MOST_NAMED: usize = 6;
/// A side is compared with at most this many of its size, which bounds the work on a lattice of equal parts.
const MOST_COMPARED: usize = 32;

/// Ties the sides of each pair of tags, or fails if they do not match.
pub fn tie_declared(
    team: &Team,
    outline: &Outline,
    tags: &Tags,
    declared: &[[String; 2]],
    tolerances: &Tolerances,
    ties: &mut Ties,
) -> Result<()> {
    for [first, second] in declared {
        let place = format!("the periodic sides {first:?} and {second:?}");
        let side = |tag: &str| {
            tags.find(tag).ok_or_else(|| {
                let names: Vec<&String> = tags.names.iter().map(|group| &group.name).collect();
                Error::at(
                    &place,
                    format!("no facet has the tag or name {tag:?}; the facets' names are {names:?}"),
                )
            })
        };
        let sides = [side(first)?, side(second)?];
        if !team.any(sides[0] != sides[1]) {
            return Err(Error::at(place, "they are the same facets"));
        }
        tie_sides(team, outline, &place, sides, tolerances, ties)
            .map_err(|cause| Error::at(&place, cause))?;
    }
    Ok(())
}

/// The pair's name, and 0 for its left side or 1 for its right, if a name is `periodic_NAME_l` or
/// `periodic_NAME_r`. As in PyFR, the case is free, and a dash or a space may stand for an underscore.
fn pair_name(name: &str) -> Option<(String, usize)> {
    let name = name.to_ascii_lowercase();
    let ["periodic", pair, hand] = name.split([' ', '_', '-']).collect::<Vec<_>>()[..] else { return None };
    let hand = ["l", "r"].iter().position(|&letter| letter == hand)?;
    (!pair.is_empty() && pair.chars().all(|c| c.is_ascii_alphanumeric())).then(|| (pair.into(), hand))
}

/// Ties the sides that their names pair. If they do not match, they stay as they are.
pub fn tie_named(team: &Team, outline: &Outline, tags: &Tags, tolerances: &Tolerances, ties: &mut Ties) {
    let mut pairs: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for group in &tags.names {
        if let Some((pair, _)) = pair_name(&group.name) {
            pairs.entry(pair).or_default().push(format!("{:?}", group.name));
        }
    }
    for (pair, names) in pairs {
        let facets = [0, 1].map(|hand| tags.named(|name| pair_name(name) == Some((pair.clone(), hand))));
        let all: Vec<usize> = facets.iter().flatten().flatten().copied().collect();
        let place = format!("the periodic sides {}", names.join(" and "));
        let tied = match facets {
            [Some(left), Some(right)] => tie_sides(team, outline, &place, [left, right], tolerances, ties),
            _ => Err("one of the pair is missing, or has no facets".into()),
        };
        if let Err(cause) = tied {
            ties.notes
                .warn(format!("{place}: {cause}, so their nodes stay; mesh the pair alike to let them move"));
            ties.hold_facets(&outline.skin, &all);
        }
    }
}

/// Fails with the reason why the sides do not match.
fn tie_sides(
    team: &Team,
    outline: &Outline,
    place: &str,
    facets: [Vec<usize>; 2],
    tolerances: &Tolerances,
    ties: &mut Ties,
) -> std::result::Result<(), String> {
    let sides = Side::all(team, outline, facets.into(), &tolerances.loose);
    let (source, image) = (&sides[0], &sides[1]);
    let is_on = |side: &Side, node: u32| side.corners.binary_search(&node).is_ok();
    let links = || ties.links.iter().filter(|link| is_on(source, link.node));
    let reaches = outline.nodes.fetch(team, links().map(|link| link.other), |node| is_on(image, node as u32));
    let linked: FxHashSet<u32> =
        links().zip(reaches).filter(|&(_, reaches)| reaches).map(|(link, _)| link.node).collect();
    let counts = [source, image].map(|side| side.size[1]);
    if counts == [team.sum(linked.len() as u64); 2] {
        return Ok(());
    } else if counts[0] != counts[1] {
        return Err(format!(
            "they do not match, since one has {} vertices and the other {}",
            counts[0], counts[1]
        ));
    }
    let motion = (source.translation_to(team, image).or_else(|| source.rotation_to(team, image)))
        .ok_or("they do not match by any translation or rotation")?;
    let matching = source.matching(team, image, &motion);
    ties.notes.push(format!("{place} match by {motion}, and move together"));
    if let count @ 1.. = matching.unmatched_count {
        ties.notes.warn(format!(
            "{place}: {count} facets have no image, though their vertices do, so their nodes stay; \
             mesh the pair alike to let them move"
        ));
    }
    ties.hold_facets(&outline.skin, &matching.unmatched);
    ties.pair(team, outline, matching.pairs);
    Ok(())
}

/// A note on the tagged sides that match exactly, and that nothing keeps so.
pub fn unpaired(
    team: &Team,
    outline: &Outline,
    tags: &Tags,
    tolerances: &Tolerances,
    ties: &Ties,
) -> Option<String> {
    let mut is_kept = vec![false; outline.skin.points.len()];
    ties.nodes().chain(outline.required.iter().copied()).for_each(|node| is_kept[node as usize] = true);
    let (names, facets): (Vec<String>, _) = tags.sides().into_iter().unzip();
    let mut sides: Vec<(String, Side)> =
        names.into_iter().zip(Side::all(team, outline, facets, &tolerances.exact)).collect();
    sides.retain(|(_, side)| side.size[0] > 1 && side.is_on_boundary && side.is_open());
    sides.sort_by(|(_, a), (_, b)| a.size.cmp(&b.size).then(a.area.total_cmp(&b.area)));

    let is_loose = |side: &Side| side.corners.iter().any(|&corner| !is_kept[corner as usize]);
    let loose = union(team, (0..sides.len()).filter(|&side| is_loose(&sides[side].1)));
    let mut is_free: Vec<bool> = (0..sides.len()).map(|side| loose.contains(&side)).collect();
    let mut found = Vec::new();
    for search in [Side::translation_to, Side::rotation_to] {
        for (a, (first, source)) in sides.iter().enumerate() {
            let alike =
                (a + 1..sides.len()).take(MOST_COMPARED).take_while(|&b| sides[b].1.size == source.size);
            for b in alike {
                let (second, image) = &sides[b];
                if found.len() < MOST_NAMED
                    && is_free[a]
                    && is_free[b]
                    && let Some(motion) = search(source, team, image)
                    && !motion.screws(source.slack)
                    && source.matching(team, image, &motion).unmatched_count == 0
                {
                    (is_free[a], is_free[b]) = (false, false);
                    let mut pair = [first, second];
                    pair.sort_by_key(|tag| (tag.parse::<i32>().ok(), *tag));
                    found.push(format!("{} and {} by {motion}", pair[0], pair[1]));
                }
            }
        }
    }
    let advice = "If they are periodic, give --periodic TAG TAG; otherwise they slide apart";
    (!found.is_empty())
        .then(|| format!("these sides match but are not paired: {}. {advice}", found.join("; ")))
}

#[cfg(test)]
mod tests {
    use super::pair_name;

    #[test]
    fn names_pair_sides_in_any_case_and_with_any_separator() {
        assert_eq!(pair_name("periodic_0_l"), Some(("0".into(), 0)));
        assert_eq!(pair_name("Periodic-Span2 R"), Some(("span2".into(), 1)));
        for name in ["periodic", "periodic__l", "periodic_0_left", "periodic_a_b_l", "aperiodic_0_l"] {
            assert_eq!(pair_name(name), None);
        }
    }
}
