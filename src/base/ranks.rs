//! How ranks agree on a failure, so that all leave together with one message.

use crate::{Error, Result};
use mpi::traits::Communicator;
use radapt_partition::Team;
use rustc_hash::FxHashSet;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::time::Duration;

/// The error of the lowest rank that has one, on every rank. Collective.
pub fn agree<T>(team: &Team, result: Result<T>) -> Result<T> {
    let failed = team.min(if result.is_err() { team.rank() } else { team.size() } as u64) as usize;
    if failed == team.size() {
        return result;
    }
    Err(share(team, failed, result.err()).expect("that rank failed"))
}

/// [`agree`] after a collective call of a library, inside which the other ranks may be waiting for
/// this one. If they do not come, this rank says why and ends the job.
pub fn agree_or_abort<T>(team: &Team, result: Result<T>) -> Result<T> {
    // The lowest rank that failed speaks first, and its abort silences the others.
    let patience = Duration::from_secs_f64(5.0 + (team.rank() as f64 + 1.0).log2());
    if let (false, Err(error)) = (team.meet(result.is_err().then_some(patience)), &result) {
        abort_with(team, &format_args!("on rank {}: {error}", team.rank()), error.exit_code());
    }
    agree(team, result)
}

/// Says why, and ends the job from this rank.
pub fn abort(team: &Team, cause: &dyn std::fmt::Display) -> ! {
    abort_with(team, cause, 1)
}

fn abort_with(team: &Team, cause: &dyn std::fmt::Display, code: u8) -> ! {
    eprintln!("radapt: error: {cause}");
    team.communicator().abort(code.into())
}

/// Runs `work` on the root alone, and agrees on its failure. Collective.
pub fn on_root<T>(team: &Team, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    agree(team, team.is_root().then(work).transpose())
}

/// What goes from rank to rank is in postcard's encoding, which names no fields. So its type may not use serde's
/// `skip_serializing_if`, `flatten` or `untagged`.
pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a type that postcard can encode")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).expect("what another rank encoded")
}

/// The value of rank `from`, on every rank. Collective.
pub fn share<T: Serialize + DeserializeOwned>(team: &Team, from: usize, value: Option<T>) -> Option<T> {
    decode(&team.broadcast(from, if team.rank() == from { encode(&value) } else { Vec::new() }))
}

/// The ids of all ranks, on every rank. Collective.
pub fn all_ids(team: &Team, ids: impl IntoIterator<Item = u64>) -> FxHashSet<u64> {
    team.gather_everywhere(ids.into_iter().collect()).into_iter().collect()
}

/// Sends each item to its rank, and returns what came, this rank's own first. They need not be plain data. Collective.
pub fn deliver<T: Serialize + DeserializeOwned>(
    team: &Team,
    items: impl IntoIterator<Item = (usize, T)>,
) -> Vec<T> {
    let mut lists: Vec<Vec<T>> = (0..team.size()).map(|_| Vec::new()).collect();
    items.into_iter().for_each(|(rank, item)| lists[rank].push(item));
    let mut all = std::mem::take(&mut lists[team.rank()]);
    // Ranks that have nothing for each other exchange no message.
    let outgoing = lists.into_iter().map(|list| if list.is_empty() { Vec::new() } else { encode(&list) });
    for bytes in team.exchange(outgoing.collect()).into_iter().filter(|bytes| !bytes.is_empty()) {
        all.extend(decode::<Vec<T>>(&bytes));
    }
    all
}

/// Fails unless all ranks give one `text` for `what`, a plural. Collective.
pub fn same(team: &Team, what: &str, text: &str) -> Result<()> {
    let differs = team.broadcast(0, text.as_bytes().to_vec()) != text.as_bytes();
    let refusal = || Error::input(format!("ranks 0 and {} give different {what}", team.rank()));
    agree(team, if differs { Err(refusal()) } else { Ok(()) })
}

/// A PETSc failure, agreed on. Collective.
pub fn petsc<T>(team: &Team, result: std::result::Result<T, radapt_petsc::Error>) -> Result<T> {
    let explain = |error| match error {
        radapt_petsc::Error::Option(cause) => Error::input(format!("PETSc cannot use its options: {cause}")),
        other => Error::library("PETSc", other),
    };
    agree_or_abort(team, result.map_err(explain))
}
