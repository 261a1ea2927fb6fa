//! What the user sees. Only the root speaks: tables on standard output, the rest on standard error.

use crate::Error;
use crate::adapt::run::Progress;
use crate::io::text::printable;
use indicatif::{ProgressBar, ProgressStyle};
use std::cell::RefCell;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

/// Writes to standard output. A closed pipe is no reason to lose a run.
pub fn print(text: &str) {
    _ = std::io::stdout().write_all(text.as_bytes());
}

/// One rank's voice. Any rank may call its methods, and none is collective.
pub struct Console {
    root: bool,
    quiet: bool,
    start: Instant,
    bar: RefCell<Option<ProgressBar>>,
}

impl Console {
    pub fn new(root: bool, quiet: bool) -> Self {
        Self { root, quiet, start: Instant::now(), bar: RefCell::default() }
    }

    /// Writes a line to standard error, above the bar if there is one.
    fn line(&self, line: &str) {
        let write = || _ = std::io::stderr().write_all(format!("{}\n", printable(line)).as_bytes());
        match &*self.bar.borrow() {
            Some(bar) => bar.suspend(write),
            None if self.root => write(),
            None => {}
        }
    }

    pub fn error(&self, error: &Error) {
        self.end_progress();
        self.line(&format!("radapt: error: {error}"));
    }

    /// `--quiet` silences all but warnings.
    pub fn note(&self, note: &str) {
        if !self.quiet || note.starts_with("warning") {
            self.line(&format!("radapt: {note}"));
        }
    }

    /// Runs `work`, and shows the notes that it leaves.
    pub fn noting<T>(&self, work: impl FnOnce(&mut Vec<String>) -> T) -> T {
        let mut notes = Vec::new();
        let result = work(&mut notes);
        notes.iter().for_each(|note| self.note(note));
        result
    }

    pub fn table(&self, table: &str) {
        self.end_progress();
        if self.root {
            print(table);
        }
    }

    /// A bar on a terminal, which fills as the decrease falls to the tolerance; a line otherwise.
    pub fn progress(&self, progress: &Progress, tolerance: f64) {
        let Progress { iterations, linear_iterations, objective, decrease, invalid, .. } = progress;
        let state =
            if *invalid > 0 { format!("invalid {invalid}") } else { format!("decrease {decrease:.1e}") };
        let text = format!(
            "iteration {iterations:>3}  objective {objective:<11.6}  {state}  CG {linear_iterations}"
        );
        if self.quiet || !self.root {
            return;
        } else if !std::io::stderr().is_terminal() {
            return self.line(&text);
        }
        let mut bar = self.bar.borrow_mut();
        let bar = bar.get_or_insert_with(|| {
            let style =
                ProgressStyle::with_template("{msg}  {wide_bar} {elapsed}").expect("a valid template");
            let bar = ProgressBar::new(100).with_style(style).with_elapsed(self.start.elapsed());
            // The clock shows that a long iteration is alive.
            bar.enable_steady_tick(Duration::from_secs(1));
            bar
        });
        let done = if *invalid > 0 { 0.0 } else { 100.0 * decrease.ln() / (tolerance / 10.0).ln() };
        bar.set_position(bar.position().max(done.min(99.0) as u64));
        bar.set_message(text);
    }

    /// Clears the bar, if there is one.
    pub fn end_progress(&self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}
