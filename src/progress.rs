//! A bar for each phase, on standard error if that is a terminal.

use coppice_storage::{Error, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::advice::explain;
use crate::message;

pub struct Bars(ProgressBar);

impl Bars {
    pub fn new() -> Self {
        let style =
            ProgressStyle::with_template("{msg:<19} [{wide_bar}] {percent:>3}% {elapsed:>4}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        Bars(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
    }
}

impl Progress for Bars {
    fn phase(&self, name: &'static str, total: u64) {
        self.0.set_message(name);
        self.0.set_length(total);
        self.0.reset();
        self.0.enable_steady_tick(std::time::Duration::from_millis(200));
    }

    fn advance(&self, steps: u64) {
        self.0.inc(steps);
    }

    fn warn(&self, warning: &Error) {
        self.0.suspend(|| message::note(explain(warning)));
    }
}

/// One bar for many repositories.
pub struct Counter(ProgressBar);

impl Counter {
    pub fn new(total: usize) -> Self {
        let style = ProgressStyle::with_template("{pos} of {len} [{wide_bar}] {elapsed:>4}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        let bar =
            ProgressBar::new(total as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
        Counter(bar)
    }

    /// The bar is out of the way while `print` runs.
    pub fn aside(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }

    pub fn advance(&self) {
        self.0.inc(1);
    }
}
