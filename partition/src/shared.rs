//! Arrays that nobody changes, in a rank's own memory or in an MPI window that the ranks of a node share.

use crate::Team;
use mpi::ffi;
use mpi::raw::AsRaw;
use rustix::process::{Resource, getrlimit};
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::Arc;

/// Where Open MPI and MPICH keep the file behind a window.
const FOLDER: &str = "/dev/shm";

/// What is left there for each rank's message buffers, whose files grow as they are used. Open MPI's take 4 MiB.
const RESERVE: u64 = 8 << 20;

/// A slice that keeps its memory alive.
pub struct Array<T> {
    values: NonNull<[T]>,
    owner: Arc<dyn Send + Sync>,
}

// SAFETY: it is a shared slice and an `Arc`, for which these are the bounds.
unsafe impl<T: Sync> Send for Array<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Array<T> {}

impl<T: Send + Sync + 'static> From<Vec<T>> for Array<T> {
    fn from(values: Vec<T>) -> Self {
        let owner = Arc::new(values);
        Self { values: NonNull::from(&owner[..]), owner }
    }
}

impl<T: Send + Sync + 'static> Default for Array<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> std::ops::Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the values live as long as `owner`, and nothing writes to them once an array has them.
        unsafe { self.values.as_ref() }
    }
}

impl<T: 'static> Array<T> {
    /// Some of the same memory.
    pub fn part<U: 'static>(&self, select: impl FnOnce(&[T]) -> &[U]) -> Array<U> {
        Array { values: select(self).into(), owner: self.owner.clone() }
    }
}

/// Memory of one node, with a segment for each rank to fill.
///
/// Freeing it is collective. So all ranks must drop it, or the last of its arrays, at the same step,
/// on the thread that started MPI and before MPI ends.
pub struct Window {
    handle: ffi::MPI_Win,
    segments: Vec<NonNull<[u64]>>,
    rank: usize,
}

// SAFETY: another thread can only hold it as the owner of an array, which never looks at it.
unsafe impl Send for Window {}
// SAFETY: no method takes `&self`.
unsafe impl Sync for Window {}

impl Window {
    /// Whether the node's ranks can share so many bytes.
    pub fn is_possible(node: &Team, bytes: u64) -> bool {
        let free =
            rustix::fs::statvfs(FOLDER).map_or(0, |system| system.f_bavail.saturating_mul(system.f_frsize));
        // The window is a file, so `ulimit -f` bounds it too.
        let free = free.min(getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX));
        !node.any(free < bytes + RESERVE * node.size() as u64) && Self::is_offered(node)
    }

    /// A site may have chosen a component of MPI that has no shared windows.
    fn is_offered(node: &Team) -> bool {
        let trial = Team::new(node.communicator());
        // SAFETY: the communicator is alive, and nobody else has it.
        unsafe { ffi::MPI_Comm_set_errhandler(trial.communicator().as_raw(), ffi::RSMPI_ERRORS_RETURN) };
        Self::allocate(&trial, 1).is_some()
    }

    /// A window that does not know its segments yet.
    fn allocate(node: &Team, words: usize) -> Option<Self> {
        let (mut handle, mut start) = (MaybeUninit::uninit(), std::ptr::null_mut::<u64>());
        let (bytes, comm) = (8 * words as ffi::MPI_Aint, node.communicator().as_raw());
        // SAFETY: the arguments are as MPI specifies, and a call that succeeds has set the handle.
        unsafe {
            let (info, start) = (ffi::RSMPI_INFO_NULL, (&raw mut start).cast());
            let code = ffi::MPI_Win_allocate_shared(bytes, 8, info, comm, start, handle.as_mut_ptr());
            (code == 0).then(|| Self {
                handle: handle.assume_init(),
                segments: Vec::new(),
                rank: node.rank(),
            })
        }
    }

    /// With `words` in this rank's segment. `None` on all ranks of a node that cannot have it.
    ///
    /// MPICH does not look for room, and Open MPI ends the job if it finds none.
    pub fn new(node: &Team, words: usize) -> Option<Self> {
        let lengths = node.each(words);
        if !Self::is_possible(node, 8 * lengths.iter().sum::<usize>() as u64) {
            return None;
        }
        let mut window = Self::allocate(node, words).expect("MPI gives the memory that it has room for");
        let handle = window.handle;
        let segment = |(rank, &words): (usize, &usize)| {
            let (mut bytes, mut unit, mut start) = (0, 0, std::ptr::null_mut::<u64>());
            // SAFETY: the window has this rank, and the others are places for the answers.
            unsafe {
                ffi::MPI_Win_shared_query(handle, rank as i32, &mut bytes, &mut unit, (&raw mut start).cast())
            };
            let start = NonNull::new(start).filter(|_| words > 0).unwrap_or(NonNull::dangling());
            assert!(bytes as usize >= 8 * words && start.is_aligned(), "MPI gave a segment that is unfit");
            NonNull::slice_from_raw_parts(start, words)
        };
        window.segments = lengths.iter().enumerate().map(segment).collect();
        let is_backed = claim_pages(window.own());
        window.fence();
        (!node.any(!is_backed)).then_some(window)
    }

    /// This rank's segment. Not collective.
    pub fn own(&mut self) -> &mut [u64] {
        // SAFETY: it is mapped while the window lives, any bytes make words, and no other rank looks before `share`.
        unsafe { self.segments[self.rank].as_mut() }
    }

    /// The segment of each rank, once all have filled theirs. Collective.
    pub fn share(mut self) -> Vec<Array<u64>> {
        self.fence();
        let (segments, owner) = (self.segments.clone(), Arc::new(self));
        segments.into_iter().map(|values| Array { values, owner: owner.clone() }).collect()
    }

    fn fence(&mut self) {
        // SAFETY: the window is alive.
        unsafe { ffi::MPI_Win_fence(0, self.handle) };
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // After a panic the other ranks do not come, and this one must get to its abort.
        if !std::thread::panicking() {
            // SAFETY: no array is left on this rank, and MPI waits for the other ranks.
            unsafe { ffi::MPI_Win_free(&mut self.handle) };
        }
    }
}

/// Whether the pages are there. Another job may have taken the room since it was seen, and a write would then raise SIGBUS.
/// Linux before 5.14 cannot tell.
#[cfg(target_os = "linux")]
fn claim_pages(words: &mut [u64]) -> bool {
    use rustix::mm::{Advice, madvise};
    let before = words.as_ptr().addr() % rustix::param::page_size();
    let (start, bytes) = (words.as_mut_ptr().wrapping_byte_sub(before), before + size_of_val(words));
    // SAFETY: these are the pages that the words are in, and this advice changes no byte of them.
    words.is_empty()
        || matches!(
            unsafe { madvise(start.cast(), bytes, Advice::LinuxPopulateWrite) },
            Ok(()) | Err(rustix::io::Errno::INVAL)
        )
}

#[cfg(not(target_os = "linux"))]
fn claim_pages(_: &mut [u64]) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::Window;
    use crate::testing::on_ranks;
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    #[test]
    fn each_rank_reads_what_the_others_wrote_and_a_window_without_room_is_refused() {
        on_ranks(&[1, 3], |team| {
            let (node, words) = (team.on_this_node(), |rank: usize| [700, 0, 1301][rank]);
            let mut window = Window::new(&node, words(node.rank())).unwrap();
            window.own().fill(node.rank() as u64 + 1);
            let segments = window.share();
            assert_eq!(segments.len(), team.size());
            assert!(
                segments.iter().enumerate().all(|(rank, own)| **own == vec![rank as u64 + 1; words(rank)])
            );
            let last = segments[0].part(|words| &words[699..]);
            drop(segments);
            assert_eq!(*last, [1]);
            assert!(Window::new(&node, if node.is_root() { 1 << 50 } else { 0 }).is_none());
            // High enough for MPI's own files.
            if node.is_root() {
                let limit = Rlimit { current: Some(100 << 20), ..getrlimit(Resource::Fsize) };
                setrlimit(Resource::Fsize, limit).unwrap();
            }
            assert!(Window::new(&node, 20 << 20).is_none());
        });
    }
}
