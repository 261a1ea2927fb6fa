//! What the user sees. Only the root speaks: tables on standard output, the rest on standard error.

use indicatif::{ProgressBar, ProgressStyle};
use radapt::{Error, Progress};
use radapt_base::{Level, Note};
use radapt_io::text::printable;
use std::cell::{Cell, RefCell};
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
    stage: Cell<&'static str>,
    /// Those so far, for the closing lines.
    warnings: RefCell<Vec<String>>,
}

impl Console {
    pub fn new(root: bool, quiet: bool) -> Self {
        let (bar, stage, warnings) = Default::default();
        Self { root, quiet, start: Instant::now(), bar, stage, warnings }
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
    pub fn note(&self, note: impl Into<Note>) {
        let note = note.into();
        let is_warning = note.level == Level::Warning;
        if is_warning {
            self.warnings.borrow_mut().push(printable(&note.to_string()).to_string());
        }
        if is_warning || !self.quiet {
            self.line(&format!("radapt: {note}"));
        }
    }

    pub fn warn(&self, text: String) {
        self.note(Note::warning(text));
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }

    pub fn table(&self, table: &str) {
        self.end_progress();
        if self.root {
            print(table);
        }
    }

    /// A bar on a terminal, which fills as the decrease falls to the tolerance; a line otherwise.
    pub fn progress(&self, progress: &Progress, tolerance: f64) {
        if let Some(elements) = progress.elements {
            let text = format!("{elements} elements");
            return self.show(&text, |bar| bar.set_message(text.clone()));
        }
        let Progress { iterations, linear_iterations, objective, decrease, revised, invalid, .. } = progress;
        // After a revision the objective may be higher than on the line before, although the step has lowered it.
        let state = match (invalid, revised) {
            (1.., _) => format!("invalid {invalid}"),
            (_, true) => format!("revised, then down {decrease:.1e}"),
            _ => format!("decrease {decrease:.1e}"),
        };
        let text = format!(
            "iteration {iterations:>3}  objective {objective:<11.6}  {state}  CG {linear_iterations}"
        );
        let done = if *invalid > 0 { 0.0 } else { 100.0 * decrease.ln() / (tolerance / 10.0).ln() };
        self.show(&text, |bar| {
            bar.set_position(bar.position().max(done.min(99.0) as u64));
            bar.set_message(text.clone());
        });
    }

    /// Names the stage, if it is a new one: in front of the bar on a terminal, and in a line otherwise.
    pub fn stage(&self, name: &'static str) {
        if self.stage.replace(name) != name {
            self.show(&format!("stage: {name}"), |bar| {
                bar.set_position(0);
                bar.set_message("");
                bar.set_prefix(name);
            });
        }
    }

    /// Updates the bar on a terminal, and writes the `line` otherwise.
    fn show(&self, line: &str, update: impl FnOnce(&ProgressBar)) {
        if self.quiet || !self.root {
            return;
        } else if !std::io::stderr().is_terminal() {
            return self.line(line);
        }
        update(self.bar.borrow_mut().get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{prefix}  {wide_bar} {elapsed}\n{msg}");
            let bar = ProgressBar::new(100).with_style(style.expect("a valid template"));
            // The clock shows that a long stage or iteration is alive.
            bar.enable_steady_tick(Duration::from_secs(1));
            bar.with_elapsed(self.start.elapsed())
        }));
    }

    /// Clears the bar, if there is one.
    pub fn end_progress(&self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}
