//! The ranks that work on one problem, and their collectives on plain data.

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use rustix::time::{ClockId, clock_gettime};
use std::cell::Cell;
use std::time::{Duration, Instant};

/// MPI counts are 32-bit, so a longer message goes in pieces of this many bytes.
const PIECE: usize = 1 << 30;

/// A private copy of a communicator. Only the thread that started MPI may use it.
///
/// A call of MPI that fails on it ends the job, whatever the host has chosen for its own communicator.
pub struct Team {
    comm: SimpleCommunicator,
    sent: Cell<u64>,
    /// The processor's seconds inside MPI, which spins while it waits.
    waited: Cell<f64>,
}

impl Team {
    #[allow(unsafe_code)]
    pub fn new(comm: &impl Communicator) -> Self {
        // SAFETY: `comm` is alive, and a call that succeeds has set the handle, which nobody else has.
        Self::on(unsafe {
            let mut copy = ffi::RSMPI_COMM_NULL;
            let code = ffi::MPI_Comm_dup(comm.as_raw(), &mut copy);
            if code != 0 {
                eprintln!("error: MPI: error {code} in copying the communicator");
                comm.abort(1);
            }
            SimpleCommunicator::from_raw(copy)
        })
    }

    #[allow(unsafe_code)]
    fn on(comm: SimpleCommunicator) -> Self {
        // The `mpi` crate drops the codes that calls return, so a failed sum would pass for a result.
        // SAFETY: the communicator is alive.
        unsafe { ffi::MPI_Comm_set_errhandler(comm.as_raw(), ffi::RSMPI_ERRORS_ARE_FATAL) };
        Self { comm, sent: Cell::new(0), waited: Cell::new(0.0) }
    }

    /// The ranks that share this one's memory.
    pub fn on_this_node(&self) -> Self {
        Self::on(self.comm.split_shared(self.comm.rank()))
    }

    pub fn communicator(&self) -> &SimpleCommunicator {
        &self.comm
    }

    pub fn rank(&self) -> usize {
        self.comm.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.comm.size() as usize
    }

    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// The bytes that this rank has sent to others in exchanges. Not collective.
    pub fn bytes_sent(&self) -> u64 {
        self.sent.get()
    }

    /// The processor's seconds that this process has spent on all its threads, but for those in this team's messages.
    /// Not collective.
    pub fn seconds_worked(&self) -> f64 {
        seconds(ClockId::ProcessCPUTime) - self.waited.get()
    }

    fn waiting(&self, call: impl FnOnce()) {
        let start = seconds(ClockId::ThreadCPUTime);
        call();
        self.waited.set(self.waited.get() + seconds(ClockId::ThreadCPUTime) - start);
    }

    fn reduce<T: Equivalence + Copy>(&self, values: &[T], operation: SystemOperation) -> Vec<T> {
        let mut result = values.to_vec();
        self.waiting(|| self.comm.all_reduce_into(values, &mut result[..], operation));
        result
    }

    pub fn sums<T: Equivalence + Copy>(&self, values: &[T]) -> Vec<T> {
        self.reduce(values, SystemOperation::sum())
    }

    pub fn sum<T: Equivalence + Copy>(&self, value: T) -> T {
        self.sums(&[value])[0]
    }

    pub fn min<T: Equivalence + Copy>(&self, value: T) -> T {
        self.reduce(&[value], SystemOperation::min())[0]
    }

    pub fn max<T: Equivalence + Copy>(&self, value: T) -> T {
        self.reduce(&[value], SystemOperation::max())[0]
    }

    pub fn any(&self, flag: bool) -> bool {
        self.max(u8::from(flag)) > 0
    }

    /// Whether every rank came to this call. A rank with some `patience` gives up after that long,
    /// and must then abort the job.
    pub fn meet(&self, patience: Option<Duration>) -> bool {
        let mut request = self.comm.immediate_barrier();
        let Some(patience) = patience else {
            self.waiting(|| _ = request.wait());
            return true;
        };
        let start = Instant::now();
        loop {
            request = match request.test() {
                Ok(_) => return true,
                Err(pending) if start.elapsed() > patience => {
                    std::mem::forget(pending);
                    return false;
                }
                Err(pending) => pending,
            };
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// What rank `from` passes, on every rank.
    pub fn broadcast<T: Pod>(&self, from: usize, mut values: Vec<T>) -> Vec<T> {
        let sender = self.comm.process_at_rank(from as i32);
        let mut len = values.len() as u64;
        self.waiting(|| sender.broadcast_into(&mut len));
        values.resize(len as usize, T::zeroed());
        for piece in bytemuck::cast_slice_mut::<T, u8>(&mut values).chunks_mut(PIECE) {
            self.waiting(|| sender.broadcast_into(piece));
        }
        values
    }

    /// One value of each rank, on every rank.
    pub fn each<T: Pod>(&self, value: T) -> Vec<T> {
        let mut all = vec![T::zeroed(); self.size()];
        let bytes = bytemuck::cast_slice_mut::<T, u8>(&mut all);
        self.waiting(|| self.comm.all_gather_into(bytemuck::bytes_of(&value), bytes));
        all
    }

    /// Every rank's values in rank order on the root, and nothing elsewhere.
    pub fn gather<T: Pod>(&self, values: Vec<T>) -> Vec<T> {
        let mut outgoing = vec![Vec::new(); self.size()];
        outgoing[0] = values;
        self.exchange_flat(outgoing)
    }

    /// Every rank's values in rank order, on every rank.
    pub fn gather_everywhere<T: Pod>(&self, values: Vec<T>) -> Vec<T> {
        self.broadcast(0, self.gather(values))
    }

    /// Sends `outgoing[r]` to rank r, and returns what came from each rank.
    pub fn exchange<T: Pod>(&self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let own = std::mem::take(&mut outgoing[self.rank()]);
        let counts: Vec<u64> = outgoing.iter().map(|v| v.len() as u64).collect();
        let mut expected = vec![0u64; self.size()];
        self.waiting(|| self.comm.all_to_all_into(&counts[..], &mut expected[..]));
        let mut incoming: Vec<Vec<T>> = expected.iter().map(|&n| vec![T::zeroed(); n as usize]).collect();
        self.transfer(
            outgoing.iter().map(|v| &v[..]).enumerate(),
            incoming.iter_mut().map(|v| &mut v[..]).enumerate(),
        );
        incoming[self.rank()] = own;
        incoming
    }

    /// [`Team::exchange`], with what came joined in rank order.
    pub fn exchange_flat<T: Pod>(&self, outgoing: Vec<Vec<T>>) -> Vec<T> {
        joined(self.exchange(outgoing))
    }

    /// Sends each item to its rank, and returns what came, in rank order.
    pub fn deliver<T: Pod>(&self, items: impl IntoIterator<Item = (usize, T)>) -> Vec<T> {
        let mut outgoing = vec![Vec::new(); self.size()];
        for (rank, item) in items {
            outgoing[rank].push(item);
        }
        self.exchange_flat(outgoing)
    }

    /// Puts each question to its rank, and returns the answers in the order of the questions.
    ///
    /// `answer` sees all the questions put to this rank, with the rank that asked each.
    pub fn ask<Q: Pod, A: Pod>(
        &self,
        questions: impl IntoIterator<Item = (usize, Q)>,
        answer: impl FnOnce(Vec<Q>, &[u32]) -> Vec<A>,
    ) -> Vec<A> {
        let mut outgoing = vec![Vec::new(); self.size()];
        let mut asked = Vec::new();
        for (rank, question) in questions {
            outgoing[rank].push(question);
            asked.push(rank as u32);
        }
        let incoming = self.exchange(outgoing);
        let counts: Vec<usize> = incoming.iter().map(Vec::len).collect();
        let askers: Vec<u32> = (0..).zip(&counts).flat_map(|(r, &n)| std::iter::repeat_n(r, n)).collect();
        let mut answers = answer(joined(incoming), &askers);
        drop(askers);
        let mut replies: Vec<Vec<A>> =
            counts[1..].iter().rev().map(|&n| answers.split_off(answers.len() - n)).collect();
        replies.push(answers);
        replies.reverse();
        let mut replies: Vec<_> = self.exchange::<A>(replies).into_iter().map(Vec::into_iter).collect();
        asked.iter().map(|&r| replies[r as usize].next().expect("one answer to each question")).collect()
    }

    /// Point-to-point messages whose sizes both sides know.
    pub(crate) fn transfer<'a, T: Pod>(
        &self,
        sends: impl Iterator<Item = (usize, &'a [T])>,
        receives: impl Iterator<Item = (usize, &'a mut [T])>,
    ) {
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, buffer) in receives {
                let peer = self.comm.process_at_rank(rank as i32);
                for piece in bytemuck::cast_slice_mut::<T, u8>(buffer).chunks_mut(PIECE) {
                    requests.push(peer.immediate_receive_into(scope, piece));
                }
            }
            for (rank, buffer) in sends {
                let peer = self.comm.process_at_rank(rank as i32);
                self.sent.set(self.sent.get() + size_of_val(buffer) as u64);
                for piece in bytemuck::cast_slice::<T, u8>(buffer).chunks(PIECE) {
                    requests.push(peer.immediate_send(scope, piece));
                }
            }
            if !requests.is_empty() {
                self.waiting(|| requests.into_iter().for_each(|request| request.wait_without_status()));
            }
        });
    }
}

/// The lists one after the other. A lone one is not copied.
fn joined<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let total: usize = lists.iter().map(Vec::len).sum();
    let mut lists = lists.into_iter().filter(|list| !list.is_empty());
    let mut all = lists.next().unwrap_or_default();
    all.reserve_exact(total - all.len());
    lists.for_each(|list| all.extend(list));
    all
}

fn seconds(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}
