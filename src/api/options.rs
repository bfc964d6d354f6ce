//! The choices that are made about a solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::cancel::Limit;
use crate::diagnostic::{Diagnostic, unknown_name};
use crate::kernel::Backend;
use crate::solve::{Settings, methods};

/// How to solve. What is not chosen here comes from the model's `option` statements, and then from the defaults.
///
/// ```
/// use std::time::Duration;
///
/// let options = optc::Options::new().tolerance(1e-8).time_limit(Duration::from_secs(60));
/// let solution = optc::Model::compile("var x\nminimize abs(x - 3) + x^2")?.solve_with(&options)?;
/// assert!((solution.scalar("x")? - 0.5).abs() < 1e-6);
/// # Ok::<(), optc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    method: Option<String>,
    tolerance: Option<f64>,
    pub(super) time_limit: Option<Duration>,
    max_rounds: Option<usize>,
    starts: Option<usize>,
    seed: Option<u64>,
    gap: Option<f64>,
    is_global: Option<bool>,
    is_traced: bool,
    with: Vec<(String, String)>,
    pub(super) threads: Option<usize>,
    pub(super) backend: Option<Backend>,
    pub(super) interrupt: Option<Arc<AtomicBool>>,
}

impl Options {
    /// The most threads that a solve may be given.
    pub const MAX_THREADS: usize = 1024;
    /// The most starts that a solve may be given.
    pub const MAX_STARTS: usize = 100_000;

    /// Options that choose nothing.
    pub fn new() -> Options {
        Options::default()
    }

    /// One of [`methods`](crate::methods). The default is `auto`.
    pub fn method(self, name: impl Into<String>) -> Options {
        Options { method: Some(name.into()), ..self }
    }

    /// How small each of the [`Residuals`](crate::Residuals) must be. The default is 10⁻⁶.
    pub fn tolerance(self, tolerance: f64) -> Options {
        Options { tolerance: Some(tolerance), ..self }
    }

    /// The time after which the best point so far is returned. Loading and compiling count towards it.
    ///
    /// If it comes before the model is compiled, the solution has no values.
    pub fn time_limit(self, limit: Duration) -> Options {
        Options { time_limit: Some(limit), ..self }
    }

    /// The most rounds to take. Each method has a default of its own.
    pub fn max_rounds(self, rounds: usize) -> Options {
        Options { max_rounds: Some(rounds), ..self }
    }

    /// How many starts to solve a model from if it is not convex. The best answer is returned.
    pub fn starts(self, starts: usize) -> Options {
        Options { starts: Some(starts), ..self }
    }

    /// The seed of the random starts.
    pub fn seed(self, seed: u64) -> Options {
        Options { seed: Some(seed), ..self }
    }

    /// How near, relatively, the bound of a search of discrete choices must come to its best point. The default is 10⁻⁴.
    pub fn gap(self, gap: f64) -> Options {
        Options { gap: Some(gap), ..self }
    }

    /// Whether to search a model that is not convex for its proved optimum. It changes nothing for a convex one.
    pub fn globally(self, is_global: bool) -> Options {
        Options { is_global: Some(is_global), ..self }
    }

    /// Sets one of the method's own constants or choices.
    pub fn with(mut self, name: impl Into<String>, value: impl ToString) -> Options {
        let name = name.into();
        self.with.retain(|(earlier, _)| *earlier != name);
        self.with.push((name, value.to_string()));
        self
    }

    /// How many threads to solve on. The default is the rayon pool that the call is made in.
    pub fn threads(self, threads: usize) -> Options {
        Options { threads: Some(threads), ..self }
    }

    /// What runs the kernels. The default is the JIT.
    pub fn backend(self, backend: Backend) -> Options {
        Options { backend: Some(backend), ..self }
    }

    /// A flag that another thread or a signal handler can raise, to stop compiling or solving.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Options {
        Options { interrupt: Some(flag), ..self }
    }

    /// Whether a first-order method reports every round, which slows it. Otherwise it does at growing intervals.
    pub fn traced(self, is_traced: bool) -> Options {
        Options { is_traced, ..self }
    }

    /// These options, with each one that is not chosen taken from `defaults`.
    pub(super) fn or(&self, defaults: &Options) -> Options {
        // A method's constants mean nothing to another method.
        let is_same_method = self.method.is_none() || self.method == defaults.method;
        let base = Options {
            method: self.method.clone().or_else(|| defaults.method.clone()),
            tolerance: self.tolerance.or(defaults.tolerance),
            time_limit: self.time_limit.or(defaults.time_limit),
            max_rounds: self.max_rounds.or(defaults.max_rounds),
            starts: self.starts.or(defaults.starts),
            seed: self.seed.or(defaults.seed),
            gap: self.gap.or(defaults.gap),
            is_global: self.is_global.or(defaults.is_global),
            is_traced: self.is_traced,
            with: if is_same_method { defaults.with.clone() } else { Vec::new() },
            threads: self.threads.or(defaults.threads),
            backend: self.backend.or(defaults.backend),
            interrupt: self.interrupt.clone(),
        };
        self.with.iter().fold(base, |options, (name, value)| options.with(name, value))
    }

    /// The solver's settings, for work that has already taken `spent`.
    pub(super) fn settings(&self, spent: Duration) -> Result<Settings, Diagnostic> {
        self.validate()?;
        let defaults = Settings::default();
        Ok(Settings {
            method: self.method.clone().unwrap_or_else(|| defaults.method.clone()),
            tolerance: self.tolerance.unwrap_or(defaults.tolerance),
            limit: self.limit(spent),
            max_rounds: self.max_rounds,
            starts: self.starts.unwrap_or(defaults.starts),
            seed: self.seed.unwrap_or(defaults.seed),
            with: self.with.clone(),
            is_traced: self.is_traced,
            gap: self.gap.unwrap_or(defaults.gap),
            is_global: self.is_global.unwrap_or(defaults.is_global),
            ..defaults
        })
    }

    /// When to stop work that has already taken `spent`.
    pub(super) fn limit(&self, spent: Duration) -> Limit {
        let deadline = self.time_limit.and_then(|limit| Instant::now().checked_add(limit.saturating_sub(spent)));
        Limit { deadline, interrupt: self.interrupt.clone() }
    }

    pub(super) fn validate(&self) -> Result<(), Diagnostic> {
        let names: Vec<&str> = methods().map(|method| method.name).collect();
        if let Some(name) = self.method.as_deref().filter(|name| !names.contains(name)) {
            return Err(unknown_name(format!("there is no method `{name}`"), name, &names));
        }
        if let Some(tolerance) = self.tolerance.filter(|&tolerance| !(tolerance > 0.0 && tolerance < 1.0)) {
            return Err(Diagnostic::error(format!("the tolerance cannot be {tolerance}"))
                .help("it is a relative error between 0 and 1, such as 1e-8"));
        }
        if let Some(gap) = self.gap.filter(|gap| !(0.0..1.0).contains(gap)) {
            return Err(
                Diagnostic::error(format!("the gap cannot be {gap}")).help("it is a share below 1: write 0.01 for 1%")
            );
        }
        for (what, count, most) in [
            ("threads", self.threads, Options::MAX_THREADS),
            ("starts", self.starts, Options::MAX_STARTS),
            ("rounds", self.max_rounds, usize::MAX),
        ] {
            if let Some(count) = count.filter(|count| !(1..=most).contains(count)) {
                let help = if count == 0 { "ask for at least 1".into() } else { format!("ask for at most {most}") };
                return Err(Diagnostic::error(format!("a solve cannot take {count} {what}")).help(help));
            }
        }
        Ok(())
    }
}
