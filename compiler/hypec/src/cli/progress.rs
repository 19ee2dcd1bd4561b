//! The terminal during a long run: a progress bar or a spinner, and Ctrl-C.

use std::io::{IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Status;
use crate::Interrupt;

/// A run that ends sooner than this shows no progress, which would only flicker.
const DELAY: Duration = Duration::from_millis(300);
const BAR: &str = "{wide_bar} {human_pos} of {human_len} {prefix}, {eta} left ";
/// Ctrl-C again after this long ends the program at once. Sooner, it may be one signal delivered twice.
const PATIENCE: Duration = Duration::from_secs(1);

/// Takes over Ctrl-C, which from now on raises this.
pub(super) fn interrupt() -> &'static Interrupt {
    static INTERRUPT: LazyLock<Interrupt> = LazyLock::new(Interrupt::default);
    let mut first = None;
    // Without a handler Ctrl-C still ends the program, only with no partial results.
    let _ = ctrlc::set_handler(move || {
        INTERRUPT.raise();
        if first.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            std::process::exit(Status::Interrupted as i32);
        }
    });
    &INTERRUPT
}

/// The flag behind [`interrupt`].
pub(super) fn interrupt_flag() -> &'static AtomicBool {
    interrupt().flag()
}

/// A bar on standard error, if that is a terminal. It is wiped when dropped.
pub(super) struct Progress {
    /// What is counted, in the plural.
    noun: &'static str,
    /// When the bar is to appear.
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(noun: &'static str, quiet: bool) -> Self {
        Self { noun, due: (!quiet && std::io::stderr().is_terminal()).then(|| Instant::now() + DELAY), bar: None }
    }

    pub fn show(&mut self, finished: u64, total: u64) {
        if self.due.take_if(|due| *due <= Instant::now()).is_some() {
            let style = ProgressStyle::with_template(BAR).expect("the template is well formed");
            let bar =
                ProgressBar::new(total).with_style(style).with_prefix(self.noun).with_finish(ProgressFinish::AndClear);
            bar.set_position(finished);
            // The head start says nothing of the speed.
            bar.reset_eta();
            self.bar = Some(bar);
        }
        if let Some(bar) = &self.bar {
            bar.set_length(total);
            bar.set_position(finished);
            // The bar leaves the cursor at the right edge, where the echo of Ctrl-C would wrap and strand it.
            let _ = std::io::stderr().write_all(b"\r");
        }
    }
}

/// Shows how far a run of unknown length has come, on standard error if that is a terminal. `describe` puts each report
/// into words.
pub(super) fn spinner<Report>(quiet: bool, describe: fn(&Report) -> String) -> impl FnMut(&Report) {
    let (started, is_shown) = (Instant::now(), !quiet && std::io::stderr().is_terminal());
    let mut spinner = None;
    move |report| {
        if is_shown && started.elapsed() > DELAY {
            let spinner =
                spinner.get_or_insert_with(|| ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear));
            spinner.set_message(describe(report));
            spinner.tick();
        }
    }
}
