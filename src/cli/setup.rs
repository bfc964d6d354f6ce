//! From flags to threads, a model and options.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use optc::{Compiler, Error, Model, Options};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::arguments::{Backend, Input, Output, Solving};
use super::console::Console;
use super::exit::Failure;

/// Makes this thread one of the pool's, so that a parallel call never has to hand its work over and sleep.
pub fn join_pool(threads: Option<usize>) {
    optc::pool::dedicate();
    // If threads cannot be had here, rayon tries again, or reports it, when it first needs them.
    let _ = optc::pool::builder(threads).use_current_thread().build_global();
}

/// A flag that Ctrl-C raises. A second Ctrl-C ends the process at once.
pub fn catch_interrupt() -> Arc<AtomicBool> {
    const KILLED_BY_INTERRUPT: i32 = 130;
    let raised = Arc::new(AtomicBool::new(false));
    // Where no handler can be set, Ctrl-C keeps its usual meaning.
    let _ = flag::register_conditional_shutdown(SIGINT, KILLED_BY_INTERRUPT, raised.clone())
        .and_then(|_| flag::register(SIGINT, raised.clone()));
    raised
}

impl Input {
    /// Compiles the model and gives it the values on the command line. Of two for one name, the later wins.
    pub fn open(&self) -> Result<Model, Failure> {
        if let Some((name, _)) = self.set.iter().find(|(name, _)| self.data.iter().any(|(other, _)| other == name)) {
            let message = format!("`{name}` is given by both --set and --data");
            return Err(Failure::Usage(Error::new(message, Some("leave one of them out"))));
        }
        let compiler = self.read.iter().fold(Compiler::new(), |compiler, (option, value)| compiler.read(option, value));
        let mut model = compiler.compile_file(&self.file)?;
        for (name, expression) in &self.set {
            model.set_expression(name, expression).map_err(|error| match Path::new(expression).is_file() {
                true => {
                    let help = format!("write `--data {name}={expression}`");
                    Failure::Usage(Error::new(format!("--set takes a value, and {expression} is a file"), Some(&help)))
                }
                false => error.into(),
            })?;
        }
        for (name, path) in &self.data {
            model.set_file(name, path)?;
        }
        Ok(model)
    }
}

impl Output {
    pub fn apply(&self, console: &mut Console) {
        (console.is_json, console.is_quiet) = (self.json, self.quiet);
    }
}

/// Checks the model, obeys its `option json` and `option quiet`, and shows its warnings.
pub fn check(model: &mut Model, console: &mut Console) -> Result<(), Error> {
    console.is_json |= model.has_switch("json")?;
    console.is_quiet |= model.has_switch("quiet")?;
    if console.is_quiet {
        console.end_progress();
    }
    console.show(&model.warnings()?);
    Ok(())
}

impl Solving {
    /// The options that were given. `--with METHOD:NAME=VALUE` counts only for that method.
    pub fn options(&self, method: Option<&str>) -> Options {
        fn given<T>(options: Options, value: Option<T>, choose: fn(Options, T) -> Options) -> Options {
            value.into_iter().fold(options, choose)
        }
        let backend = self.backend.map(|backend| match backend {
            Backend::Jit => optc::Backend::Jit,
            Backend::Interp => optc::Backend::Interpreter,
        });
        let mut options = given(Options::new(), method, Options::method);
        options = given(options, self.tol, Options::tolerance);
        options = given(options, self.time_limit, Options::time_limit);
        options = given(options, self.max_iter, Options::max_rounds);
        options = given(options, self.starts, Options::starts);
        options = given(options, self.gap, Options::gap);
        options = given(options, self.global.then_some(true), Options::globally);
        options = given(options, self.seed, Options::seed);
        options = given(options, self.threads, Options::threads);
        options = given(options, backend, Options::backend);
        self.with.iter().fold(options, |options, (name, value)| match name.split_once(':') {
            Some((owner, name)) if Some(owner) == method => options.with(name, value),
            Some(_) => options,
            None => options.with(name, value),
        })
    }

    /// Refuses a `--with` that its method, or every one of these, lacks. With none, the model may choose any.
    pub fn check_constants(&self, methods: &[String]) -> Result<(), Failure> {
        for (given, _) in &self.with {
            let (owner, name) =
                given.split_once(':').map_or((None, given.as_str()), |(owner, name)| (Some(owner), name));
            if let Some(owner) = owner.filter(|owner| methods.iter().all(|method| method != owner)) {
                let message = format!("`--with {given}` is for the method `{owner}`, which was not asked for");
                return Err(Failure::Usage(Error::new(message, None)));
            }
            let mut candidates = optc::methods().filter(|method| match owner {
                Some(owner) => method.name == owner,
                None => methods.is_empty() || methods.iter().any(|asked| asked == method.name),
            });
            if !candidates.any(|method| method.constants.contains(&name)) {
                let method = owner.or(methods.first().map(String::as_str)).unwrap_or("auto");
                let help = format!("`optc doc {method}` lists what it has");
                return Err(Failure::Usage(Error::new(
                    format!("the method `{method}` has no constant `{name}`"),
                    Some(&help),
                )));
            }
        }
        Ok(())
    }
}
