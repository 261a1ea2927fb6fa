//! The order in which threads run tasks that write to the rows of one array.
//!
//! Two tasks that share a row run one after the other, in a fixed order. So threads need no lock, and sums do not
//! depend on their number. A task starts as soon as those before it have ended, usually on the thread that ran the
//! last of them, which has their common rows in its cache.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::AcqRel};

/// An order of tasks in which the chains of those that share a row are short: by colours, where each takes the first
/// that none of its rows has seen.
pub fn by_colour<R: Iterator<Item = usize>>(
    tasks: usize,
    rows: usize,
    rows_of: impl Fn(usize) -> R,
) -> Vec<usize> {
    let (mut seen, mut order) = (vec![0u64; rows], Vec::with_capacity(tasks));
    for task in 0..tasks {
        let colour = rows_of(task).fold(0, |taken, row| taken | seen[row]).trailing_ones();
        rows_of(task).for_each(|row| seen[row] |= 1u64.unbounded_shl(colour));
        order.push((colour, task));
    }
    order.sort_unstable();
    order.into_iter().map(|(_, task)| task).collect()
}

pub struct Schedule {
    /// For each task, those that it waits for, and those that wait for it.
    leaders: Vec<Vec<usize>>,
    followers: Vec<Vec<usize>>,
}

impl Schedule {
    /// Of two tasks that share one of the `rows`, the earlier in `order` goes first.
    pub fn new<R: Iterator<Item = usize>>(
        order: &[usize],
        rows: usize,
        rows_of: impl Fn(usize) -> R,
    ) -> Self {
        let (mut leaders, mut followers) = (vec![Vec::new(); order.len()], vec![Vec::new(); order.len()]);
        let mut latest = vec![u32::MAX; rows];
        for &task in order {
            rows_of(task).for_each(|row| {
                let leader = std::mem::replace(&mut latest[row], task as u32) as usize;
                if leader != task && followers.get(leader).is_some_and(|own| own.last() != Some(&task)) {
                    followers[leader].push(task);
                    leaders[task].push(leader);
                }
            });
        }
        Self { leaders, followers }
    }

    pub fn run(&self, work: impl Fn(usize) + Sync) {
        run(&self.leaders, &self.followers, &work);
    }

    /// In the opposite order.
    pub fn run_backward(&self, work: impl Fn(usize) + Sync) {
        run(&self.followers, &self.leaders, &work);
    }

    /// Gives each task its item.
    pub fn run_on<T: Send>(&self, items: Vec<T>, work: impl Fn(T) + Sync) {
        let items: Vec<_> = items.into_iter().map(Some).map(Mutex::new).collect();
        self.run(|task| {
            items[task].lock().expect("no other thread had it").take().into_iter().for_each(&work)
        });
    }
}

fn run(leaders: &[Vec<usize>], followers: &[Vec<usize>], work: &(dyn Fn(usize) + Sync)) {
    let waiting = leaders.iter().map(|own| AtomicU32::new(own.len() as u32)).collect();
    let run = Run { followers, waiting, work };
    let mut free = (0..leaders.len()).filter(|&task| leaders[task].is_empty());
    rayon::in_place_scope(|scope| {
        let first = free.next();
        free.for_each(|task| run.spawn(scope, task));
        run.chain(scope, first);
    });
}

struct Run<'a> {
    followers: &'a [Vec<usize>],
    /// For each task, its leaders that have not ended.
    waiting: Vec<AtomicU32>,
    work: &'a (dyn Fn(usize) + Sync),
}

impl Run<'_> {
    fn spawn<'s>(&'s self, scope: &rayon::Scope<'s>, task: usize) {
        scope.spawn(move |scope| self.chain(scope, Some(task)));
    }

    /// Runs a task and then one that it has freed, so that a small problem wakes no other thread.
    fn chain<'s>(&'s self, scope: &rayon::Scope<'s>, mut next: Option<usize>) {
        while let Some(task) = next.take() {
            (self.work)(task);
            for &follower in
                self.followers[task].iter().filter(|&&f| self.waiting[f].fetch_sub(1, AcqRel) == 1)
            {
                next.replace(follower).into_iter().for_each(|other| self.spawn(scope, other));
            }
        }
    }
}
