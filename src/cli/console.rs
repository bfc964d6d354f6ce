//! Standard output for results, and standard error for everything else.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use optc::{Diagnostic, Error};

#[derive(Default)]
pub struct Console {
    pub is_json: bool,
    pub is_quiet: bool,
    has_printed: AtomicBool,
    is_closed: AtomicBool,
    progress: Option<ProgressBar>,
}

impl Console {
    /// How often the progress line is drawn.
    pub const TICK: Duration = Duration::from_millis(100);

    /// Writes a result and a newline. A reader that has gone away, as `head` does, is no fault.
    pub fn print(&self, text: &str) -> Result<(), Error> {
        self.has_printed.store(true, Ordering::Relaxed);
        let written = self.above_progress(|| {
            let mut out = io::stdout().lock();
            out.write_all(text.as_bytes()).and_then(|()| out.write_all(b"\n"))
        });
        match written {
            Err(fault) if fault.kind() == ErrorKind::BrokenPipe => self.is_closed.store(true, Ordering::Relaxed),
            Err(fault) => return Err(Error::new(format!("cannot write the result: {fault}"), None)),
            Ok(()) => {}
        }
        Ok(())
    }

    /// Whether standard output has lost its reader.
    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    /// Tells the user something that is not a result.
    pub fn say(&self, text: &str) {
        if !self.is_quiet {
            self.write_aside(&format!("{text}\n"));
        }
    }

    pub fn show(&self, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics.iter().filter(|diagnostic| !(self.is_quiet && diagnostic.is_warning())) {
            self.write_aside(
                &diagnostic.render(is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|set| set.is_empty())),
            );
        }
    }

    /// Reports the fault that ends the command. With `--json`, standard output still holds exactly one object.
    pub fn fail(&mut self, error: &Error) {
        self.end_progress();
        self.show(error.diagnostics());
        if self.is_json && !self.has_printed.load(Ordering::Relaxed) {
            // The fault has been shown, and the exit code tells of it.
            let _ = self.print(&error.to_json());
        }
    }

    /// Shows a progress line, if a person is watching.
    pub fn begin_progress(&mut self) {
        if self.is_quiet || !is_terminal() {
            return;
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg}").expect("the template is valid");
        let progress = self.progress.insert(ProgressBar::new_spinner().with_style(style));
        progress.enable_steady_tick(Console::TICK);
    }

    /// Changes the progress line. The text is only made if there is one.
    pub fn progress(&self, text: impl FnOnce() -> String) {
        if let Some(progress) = &self.progress {
            progress.set_message(text());
        }
    }

    pub fn end_progress(&mut self) {
        if let Some(progress) = self.progress.take() {
            progress.finish_and_clear();
        }
    }

    fn write_aside(&self, text: &str) {
        // There is nowhere left to report a fault of standard error.
        let _ = self.above_progress(|| io::stderr().write_all(text.as_bytes()));
    }

    fn above_progress<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.progress {
            Some(progress) => progress.suspend(write),
            None => write(),
        }
    }
}

fn is_terminal() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}
