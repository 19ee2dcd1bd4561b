//! Hands out chunks of trajectories, and merges them in order however they come back.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::record::Records;
use super::{Cutoff, Ensemble, Plan, Tally};

/// A run is cut into at least this many chunks, if it has the trajectories, so that all threads finish together.
const FEWEST_CHUNKS: u64 = 1024;
/// Enough that taking the lock and merging are lost in the cost of even the cheapest trajectories.
const LONGEST_CHUNK: u64 = 128;
/// Threads run ahead of a slow chunk until the chunks that wait for it hold this much.
const WAITING_BYTES: usize = 16 << 20;

/// Consecutive trajectories, and what has come of them so far.
pub(super) struct Chunk {
    pub trajectories: Range<u64>,
    pub tally: Tally,
    pub records: Records,
    pub cutoff: Option<Cutoff>,
}

impl Chunk {
    fn bytes(&self) -> usize {
        self.tally.bytes() + self.records.bytes()
    }
}

/// What one thread shares without the lock, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Lane {
    cancel: AtomicBool,
    finished: AtomicU64,
}

struct State {
    /// The first trajectory that has not been handed out.
    next: u64,
    /// The first trajectory that has not been merged.
    head: u64,
    /// No chunk that starts here or later is wanted.
    end: u64,
    /// Where each lane's latest chunk starts.
    starts: Vec<u64>,
    /// Chunks that came back before their turn, by where they start.
    waiting: BTreeMap<u64, Chunk>,
    waiting_bytes: usize,
    /// Merged chunks, kept for their buffers.
    spare: Vec<Chunk>,
    /// Waking costs a system call even if nobody sleeps, so sleepers are counted.
    sleepers: usize,
    ensemble: Ensemble,
}

pub(super) struct Queue<'a> {
    plan: &'a Plan<'a>,
    chunk_length: u64,
    lanes: Vec<Lane>,
    state: Mutex<State>,
    head_moved: Condvar,
    ended: Condvar,
}

impl<'a> Queue<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        let chunk_length = (plan.count() / FEWEST_CHUNKS).clamp(1, LONGEST_CHUNK);
        let lanes = (plan.threads as u64).min(plan.count()).max(1) as usize;
        let Range { start, end } = plan.trajectories;
        let state = State {
            next: start,
            head: start,
            end,
            starts: vec![start; lanes],
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            spare: Vec::new(),
            sleepers: 0,
            ensemble: Ensemble { tally: plan.empty_tally(), cutoff: None },
        };
        Self {
            plan,
            chunk_length,
            lanes: (0..lanes).map(|_| Lane::default()).collect(),
            state: Mutex::new(state),
            head_moved: Condvar::new(),
            ended: Condvar::new(),
        }
    }

    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    /// Raised when the lane's work is no longer wanted.
    pub fn cancel_flag(&self, lane: usize) -> &AtomicBool {
        &self.lanes[lane].cancel
    }

    pub fn count_one(&self, lane: usize) {
        // Only the lane's own thread writes, which spares a locked addition.
        let finished = &self.lanes[lane].finished;
        finished.store(finished.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    pub fn finished(&self) -> u64 {
        self.lanes.iter().map(|lane| lane.finished.load(Ordering::Relaxed)).sum()
    }

    /// Takes back a chunk and gives the next, if there is one.
    pub fn exchange(&self, lane: usize, done: Option<Chunk>) -> Option<Chunk> {
        let mut state = self.lock();
        if let Some(chunk) = done {
            self.take_back(&mut state, chunk);
        }
        let mut state = self.sleep_while(state, |state| state.waiting_bytes > WAITING_BYTES && state.next < state.end);
        if state.next >= state.end {
            return None;
        }
        let trajectories = state.next..state.next.saturating_add(self.chunk_length).min(state.end);
        state.starts[lane] = trajectories.start;
        state.next = trajectories.end;
        let spare = state.spare.pop();
        drop(state);

        Some(match spare {
            Some(mut chunk) => {
                chunk.tally.clear();
                chunk.records.clear();
                Chunk { trajectories, ..chunk }
            }
            None => {
                let tally = self.plan.empty_tally();
                Chunk { trajectories, tally, records: Records::default(), cutoff: None }
            }
        })
    }

    /// Waits until all earlier chunks are written, and then writes this one's rows so far.
    pub fn write_rows(&self, chunk: &mut Chunk) {
        let start = chunk.trajectories.start;
        let is_wanted = start < self.sleep_while(self.lock(), |state| state.head < start && start < state.end).end;
        // The head cannot move until this chunk comes back, so nobody else writes.
        if is_wanted && let Err(error) = chunk.records.write_rows(self.plan) {
            chunk.cutoff = Some(Cutoff::Trace(error));
            self.interrupt();
        }
        chunk.records.clear_rows();
    }

    /// Cancels every lane. The chunk at the head then comes back cut off, which ends the run.
    pub fn interrupt(&self) {
        for lane in &self.lanes {
            lane.cancel.store(true, Ordering::Relaxed);
        }
    }

    /// Whether all that is wanted has been merged, after waiting at most `patience` for it.
    pub fn wait_for_end(&self, patience: Duration) -> bool {
        let waited = self.ended.wait_timeout_while(self.lock(), patience, |state| state.head < state.end);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// A guard that ends the run if its thread panics, so that nobody waits for that thread's chunk.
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
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).ensemble
    }

    fn take_back(&self, state: &mut State, chunk: Chunk) {
        if chunk.cutoff.is_some() {
            // Earlier chunks go on: one of them may hold an earlier fault.
            self.end_at(state, chunk.trajectories.end);
        }
        if chunk.trajectories.start != state.head {
            state.waiting_bytes += chunk.bytes();
            state.waiting.insert(chunk.trajectories.start, chunk);
            return;
        }
        let mut turn = Some(chunk);
        while let Some(mut chunk) = turn.filter(|_| state.head < state.end) {
            state.ensemble.tally.merge(&chunk.tally);
            state.ensemble.cutoff = match chunk.cutoff.take() {
                // A run that is out of time keeps its files, which must have all that the tally has.
                cutoff @ (None | Some(Cutoff::Interrupted)) => self.write(&chunk).err().or(cutoff),
                cutoff => cutoff,
            };
            state.head = chunk.trajectories.end;
            if state.ensemble.cutoff.is_some() {
                self.end_at(state, state.head);
            }
            state.spare.push(chunk);
            turn = state.waiting.remove(&state.head);
            state.waiting_bytes -= turn.as_ref().map_or(0, Chunk::bytes);
        }
        if state.sleepers > 0 {
            self.head_moved.notify_all();
        }
        if state.head >= state.end {
            self.ended.notify_all();
        }
    }

    fn write(&self, chunk: &Chunk) -> Result<(), Cutoff> {
        chunk.records.hand_on(self.plan, chunk.trajectories.start).map_err(Cutoff::Trace)
    }

    /// Gives up the chunks that start at `end` or later.
    fn end_at(&self, state: &mut State, end: u64) {
        state.end = state.end.min(end);
        for (lane, _) in self.lanes.iter().zip(&state.starts).filter(|(_, start)| **start >= end) {
            lane.cancel.store(true, Ordering::Relaxed);
        }
        self.head_moved.notify_all();
    }

    fn sleep_while<'s>(
        &self,
        mut state: MutexGuard<'s, State>,
        must_wait: impl Fn(&State) -> bool,
    ) -> MutexGuard<'s, State> {
        while must_wait(&state) {
            state.sleepers += 1;
            state = self.head_moved.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.sleepers -= 1;
        }
        state
    }

    /// Poison is ignored: the panic behind it reaches the caller when the threads are joined.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
