//! Hands out batches of trajectories, and merges them in order however they come back.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::batch::{Batch, Totals};
use super::layout::Layout;
use super::schedule::BatchSize;
use super::{Cutoff, Ensemble, Plan};

/// Threads run ahead of a slow batch until the batches that wait for it hold this much for each of them.
const WAITING_BYTES: usize = 8 << 20;

/// What one thread shares without the lock, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct ThreadStatus {
    cancel: AtomicBool,
    finished: AtomicU64,
}

struct State<'a> {
    /// The first trajectory that has not been handed out.
    next: u64,
    /// The first trajectory that has not been merged.
    head: u64,
    /// No batch that starts here or later is wanted.
    end: u64,
    /// Where each thread's latest batch starts.
    starts: Vec<u64>,
    /// Batches that came back before their turn, by where they start.
    waiting: BTreeMap<u64, Batch<'a>>,
    waiting_bytes: usize,
    /// Merged batches, kept for their buffers.
    spare: Vec<Batch<'a>>,
    /// Waking costs a system call even if nobody sleeps, so sleepers are counted.
    sleepers: usize,
    totals: Totals<'a>,
    cutoff: Option<Cutoff>,
}

pub(super) struct Queue<'a> {
    plan: &'a Plan<'a>,
    layout: &'a Layout,
    threads: Vec<ThreadStatus>,
    state: Mutex<State<'a>>,
    head_moved: Condvar,
    ended: Condvar,
}

impl<'a> Queue<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: &'a Layout) -> Self {
        let threads = (plan.threads as u64).min(plan.count()).max(1) as usize;
        let Range { start, end } = plan.trajectories;
        let state = State {
            next: start,
            head: start,
            end,
            starts: vec![start; threads],
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            spare: Vec::new(),
            sleepers: 0,
            totals: Totals::new(plan, layout),
            cutoff: None,
        };
        Self {
            plan,
            layout,
            threads: (0..threads).map(|_| ThreadStatus::default()).collect(),
            state: Mutex::new(state),
            head_moved: Condvar::new(),
            ended: Condvar::new(),
        }
    }

    pub fn threads(&self) -> usize {
        self.threads.len()
    }

    /// Raised when the thread's work is no longer wanted.
    pub fn cancel_flag(&self, thread: usize) -> &AtomicBool {
        &self.threads[thread].cancel
    }

    pub fn count_one(&self, thread: usize) {
        // Only that thread writes, which spares a locked addition.
        let finished = &self.threads[thread].finished;
        finished.store(finished.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    pub fn finished(&self) -> u64 {
        self.threads.iter().map(|thread| thread.finished.load(Ordering::Relaxed)).sum()
    }

    /// Takes back a batch and gives the next, if there is one.
    pub fn exchange(&self, thread: usize, done: Option<Batch<'a>>, size: &BatchSize) -> Option<Batch<'a>> {
        let mut state = self.lock();
        if let Some(batch) = done {
            self.take_back(&mut state, batch);
        }
        let room = WAITING_BYTES * self.threads();
        let mut state = self.sleep_while(state, |state| state.waiting_bytes > room && state.next < state.end);
        if state.next >= state.end {
            return None;
        }
        let first = self.plan.trajectories.start;
        let trajectories =
            state.next..state.next + size.share_of(state.next - first..state.end - first, self.threads());
        state.starts[thread] = trajectories.start;
        state.next = trajectories.end;
        let spare = state.spare.pop();
        drop(state);

        let mut batch = spare.unwrap_or_else(|| Batch::new(self.plan, self.layout));
        batch.restart(trajectories);
        Some(batch)
    }

    /// Waits until all earlier batches are written, and then writes this one's trace so far.
    pub fn write_trace(&self, batch: &mut Batch) {
        let start = batch.trajectories.start;
        let is_wanted = start < self.sleep_while(self.lock(), |state| state.head < start && start < state.end).end;
        // The head cannot move until this batch comes back, so nobody else writes.
        if is_wanted && let Err(error) = batch.write_trace() {
            batch.cutoff = Some(Cutoff::Trace(error));
            self.interrupt();
        }
        batch.trace.clear();
    }

    /// Cancels every thread. The batch at the head then comes back cut off, which ends the run.
    pub fn interrupt(&self) {
        for thread in &self.threads {
            thread.cancel.store(true, Ordering::Relaxed);
        }
    }

    /// Whether all that is wanted has been merged, after waiting at most `patience` for it.
    pub fn wait_for_end(&self, patience: Duration) -> bool {
        let waited = self.ended.wait_timeout_while(self.lock(), patience, |state| state.head < state.end);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// A guard that ends the run if its thread panics, so that nobody waits for that thread's batch.
    pub fn panic_alarm(&self) -> impl Drop {
        struct Alarm<'q, 'a>(&'q Queue<'a>);
        impl Drop for Alarm<'_, '_> {
            fn drop(&mut self) {
                if std::thread::panicking() {
                    self.0.end_at(&mut self.0.lock(), 0);
                    self.0.ended.notify_all();
                }
            }
        }
        Alarm(self)
    }

    pub fn into_ensemble(self) -> Ensemble {
        let State { totals, cutoff, .. } = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ensemble { accumulator: totals.finish(self.plan), cutoff }
    }

    fn take_back(&self, state: &mut State<'a>, batch: Batch<'a>) {
        if batch.cutoff.is_some() {
            // Earlier batches go on: one of them may hold an earlier fault.
            self.end_at(state, batch.trajectories.end);
        }
        if batch.trajectories.start != state.head {
            state.waiting_bytes += batch.bytes();
            state.waiting.insert(batch.trajectories.start, batch);
            return;
        }
        let mut turn = Some(batch);
        while let Some(mut batch) = turn.filter(|_| state.head < state.end) {
            state.totals.append(&mut batch);
            state.cutoff = match batch.cutoff.take() {
                // A run that is out of time keeps its files, which must have all that the accumulator has.
                cutoff @ (None | Some(Cutoff::Interrupted)) => batch.write().err().map(Cutoff::Trace).or(cutoff),
                cutoff => cutoff,
            };
            state.head = batch.trajectories.end;
            if state.cutoff.is_some() {
                self.end_at(state, state.head);
            }
            state.spare.push(batch);
            turn = state.waiting.remove(&state.head);
            state.waiting_bytes -= turn.as_ref().map_or(0, Batch::bytes);
        }
        if state.sleepers > 0 {
            self.head_moved.notify_all();
        }
        if state.head >= state.end {
            self.ended.notify_all();
        }
    }

    /// Gives up the batches that start at `end` or later.
    fn end_at(&self, state: &mut State, end: u64) {
        state.end = state.end.min(end);
        for (thread, _) in self.threads.iter().zip(&state.starts).filter(|(_, start)| **start >= end) {
            thread.cancel.store(true, Ordering::Relaxed);
        }
        self.head_moved.notify_all();
    }

    fn sleep_while<'s>(
        &self,
        mut state: MutexGuard<'s, State<'a>>,
        must_wait: impl Fn(&State) -> bool,
    ) -> MutexGuard<'s, State<'a>> {
        while must_wait(&state) {
            state.sleepers += 1;
            state = self.head_moved.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.sleepers -= 1;
        }
        state
    }

    /// Poison is ignored: the panic behind it reaches the caller when the threads are joined.
    fn lock(&self) -> MutexGuard<'_, State<'a>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
