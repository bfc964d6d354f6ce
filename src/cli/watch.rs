//! Follows a solve round by round, for the progress line and for `--trace`.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;

use optc::{Error, Model, Options, Progress, Solution};

use super::console::Console;
use super::files;

pub struct Watcher<'a> {
    trace: Option<Trace<'a>>,
}

struct Trace<'a> {
    path: &'a Path,
    file: BufWriter<File>,
    /// A trace that cannot be written does not stop the solve. The first fault is reported after the result.
    state: io::Result<()>,
    /// Whether each row starts with its method.
    names_methods: bool,
}

impl<'a> Watcher<'a> {
    const COLUMNS: &'static str =
        "round,objective,violation,feasibility,stationarity,gap,eta,rho,inner_steps,seconds,measure";

    pub fn new(trace: Option<&'a Path>, names_methods: bool) -> Result<Watcher<'a>, Error> {
        let Some(path) = trace else { return Ok(Watcher { trace: None }) };
        let mut file = BufWriter::new(File::create(path).map_err(|fault| files::cannot_write(path, &fault))?);
        let state = writeln!(file, "{}{}", if names_methods { "method," } else { "" }, Watcher::COLUMNS);
        Ok(Watcher { trace: Some(Trace { path, file, state, names_methods }) })
    }

    pub fn solve(
        &mut self,
        model: &mut Model,
        options: &Options,
        label: &str,
        console: &Console,
    ) -> Result<Solution, Error> {
        let mut shown_at = f64::NEG_INFINITY;
        console.progress(|| format!("{label}  round 1"));
        let (first_row, mut restarts) = (self.trace.as_mut().and_then(|trace| trace.file.stream_position().ok()), 0);
        model.solve_watching(&options.clone().traced(self.trace.is_some()), |progress| {
            let is_due = progress.seconds - shown_at >= Console::TICK.as_secs_f64();
            if is_due {
                shown_at = progress.seconds;
                console.progress(|| format!("{label}  {}", line(progress)));
            }
            if let Some(trace) = self.trace.as_mut().filter(|trace| trace.state.is_ok()) {
                let is_beaten = std::mem::replace(&mut restarts, progress.restarts) < progress.restarts;
                let cut = first_row.filter(|_| is_beaten).map_or(Ok(()), |first_row| trace.cut(first_row));
                trace.state = cut.and_then(|()| trace.write(label, progress, is_due));
            }
            ControlFlow::Continue(())
        })
    }

    pub fn finish(self) -> Result<(), Error> {
        let Some(Trace { path, mut file, state, .. }) = self.trace else { return Ok(()) };
        state.and_then(|()| file.flush()).map_err(|fault| files::cannot_write(path, &fault))
    }
}

impl Trace<'_> {
    /// Drops the rows of a run that another has beaten. A pipe or a terminal keeps them.
    fn cut(&mut self, first_row: u64) -> io::Result<()> {
        if self.file.get_ref().metadata()?.is_file() {
            self.file.seek(SeekFrom::Start(first_row))?;
            self.file.get_ref().set_len(first_row)?;
        }
        Ok(())
    }

    fn write(&mut self, method: &str, progress: &Progress, should_flush: bool) -> io::Result<()> {
        let Progress { round, inner_steps, objective, violation, residuals, smoothing, penalty, seconds, .. } =
            *progress;
        if self.names_methods {
            write!(self.file, "{method},")?;
        }
        write!(self.file, "{round}")?;
        for number in
            [objective, violation, residuals.feasibility, residuals.stationarity, residuals.gap, smoothing, penalty]
        {
            write!(self.file, ",{number:?}")?;
        }
        writeln!(self.file, ",{inner_steps},{seconds:?},{:?}", progress.measure.unwrap_or(f64::NAN))?;
        if should_flush { self.file.flush() } else { Ok(()) }
    }
}

fn line(progress: &Progress) -> String {
    let (Progress { round, objective, .. }, residuals) = (progress, progress.residuals);
    match progress.bound {
        Some(bound) if objective.is_nan() => return format!("node {round}  no incumbent yet  bound {bound:.6e}"),
        Some(bound) => {
            return format!("node {round}  best {objective:.6e}  bound {bound:.6e}  gap {:.2}%", 100.0 * residuals.gap);
        }
        None => {}
    }
    let worst = residuals.feasibility.max(residuals.stationarity).max(residuals.gap);
    format!("round {round}  objective {objective:.6e}  residual {worst:.1e}")
}
