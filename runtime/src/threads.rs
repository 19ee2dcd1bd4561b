//! The threads that simulate, and the calling thread's watch over them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// How often the calling thread reports progress and passes an interruption on: too short for a person to notice.
pub const WATCH_PERIOD: Duration = Duration::from_millis(20);
/// As much as a main thread has, so that what runs as one trajectory also runs as many.
const STACK_BYTES: usize = 8 << 20;

/// Fails if the system refuses threads.
pub fn pool(threads: usize) -> std::io::Result<ThreadPool> {
    ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().map_err(std::io::Error::other)
}

/// Oversees work that goes on until it has an answer or is told to stop.
pub struct Watch<'a> {
    pool: ThreadPool,
    started: Instant,
    patience: Duration,
    interrupt: &'a AtomicBool,
}

impl<'a> Watch<'a> {
    pub fn start(threads: usize, patience: Duration, interrupt: &'a AtomicBool) -> std::io::Result<Self> {
        Ok(Self { pool: pool(threads)?, started: Instant::now(), patience, interrupt })
    }

    /// Runs `work` in the pool, and gives the last report that it sent. Meanwhile the calling thread shows the latest
    /// to `progress`, and raises `cancel` on an interruption or when its patience ends.
    pub fn over<Report: Send>(
        &self,
        cancel: &AtomicBool,
        mut latest: Report,
        mut progress: impl FnMut(&Report),
        work: impl FnOnce(Sender<Report>) + Send,
    ) -> Report {
        let (sender, receiver) = channel();
        self.pool.in_place_scope(|scope| {
            scope.spawn(move |_| work(sender));
            loop {
                match receiver.recv_timeout(WATCH_PERIOD) {
                    Ok(report) => latest = report,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                progress(&latest);
                if self.interrupt.load(Ordering::Relaxed) || self.started.elapsed() > self.patience {
                    cancel.store(true, Ordering::Relaxed);
                }
            }
        });
        latest
    }
}
