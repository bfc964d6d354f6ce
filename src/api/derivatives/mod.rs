//! How a solution moves with the parameters.

mod differences;
mod implicit;
mod source;

pub(super) use source::{Recordings, Source};

use super::value::shape_text;
use super::{Error, Solution, Value};
use crate::diagnostic::unknown_name;
use crate::labels::{self, Axes};
use crate::linalg::{Shape, axpy, dot};
use implicit::Implicit;

/// A gradient in a parameter that cannot be traced takes two solves for each entry, and is given up beyond this many.
const MOST_DIFFERENCES: usize = 100;

/// What [`Solution::forward`] or [`Solution::backward`] finds. No entry is NaN or infinite.
#[derive(Clone, Debug)]
pub struct Derivatives {
    values: Vec<(String, Value)>,
    objective: Option<f64>,
    notes: Vec<String>,
    /// Whether a parameter could not be moved at all.
    is_stuck: bool,
}

impl Derivatives {
    /// The change of the variable or report of this name or, from `backward`, the gradient in this parameter.
    pub fn value(&self, name: &str) -> Result<&Value, Error> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value).ok_or_else(|| {
            let known: Vec<_> = self.iter().map(|(name, _)| name).collect();
            Error::unplaced(unknown_name(format!("there is no derivative for `{name}`"), name, &known))
        })
    }

    /// Each name with its value, in the order declared. From `forward`, the variables come before the reports.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// From `forward`, the change of the objective.
    pub fn objective(&self) -> Option<f64> {
        self.objective
    }

    /// Sentences for a person: where the derivative is not unique, or was not found exactly.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn new(values: Vec<(String, Axes, Vec<f64>)>, objective: Option<f64>, mut notes: Vec<String>) -> Derivatives {
        let mut is_any_lost = false;
        let mut finite = |entry: f64| {
            is_any_lost |= !entry.is_finite();
            if entry.is_finite() { entry + 0.0 } else { 0.0 }
        };
        let objective = objective.map(&mut finite);
        let value = |(name, axes, entries): (_, _, Vec<f64>)| {
            (name, Value::over(axes, entries.into_iter().map(&mut finite).collect()))
        };
        let values = values.into_iter().map(value).collect();
        let lost = "A function is infinitely steep here, and the derivatives through it are given as 0.";
        notes.extend(is_any_lost.then(|| lost.into()));
        Derivatives { values, objective, notes, is_stuck: false }
    }
}

/// How a solution moves with one scalar parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The parameter's name.
    pub parameter: String,
    /// Its value.
    pub value: f64,
    /// The change of the objective, the variables and the reports for each unit that it rises.
    pub derivatives: Derivatives,
}

impl Solution {
    /// How the variables, the reports and the objective move as parameters change at these rates.
    ///
    /// A change has its parameter's shape, or is one number for every entry. The first call factorises a Newton matrix,
    /// which later ones on the same parameters reuse. It is an error if the model was not solved.
    ///
    /// ```
    /// let mut model = optc::Model::compile("param y = [3, 0.5]\nparam weight = 1\nvar x[2]
    ///     minimize sum_squares(x - y) / 2 + weight * norm1(x)")?;
    /// let moves = model.solve()?.forward([("weight", 1.0)])?;
    /// let x = moves.value("x")?.to_vector();
    /// assert!((x[0] + 1.0).abs() < 1e-6 && x[1].abs() < 1e-6);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn forward<N: Into<String>, V: Into<Value>>(
        &self,
        changes: impl IntoIterator<Item = (N, V)>,
    ) -> Result<Derivatives, Error> {
        let changes = named(changes);
        self.forward_among(&changes.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>(), &changes)
    }

    /// The gradient of Σ ⟨weight, value⟩ over these variables and reports, in every parameter that holds numbers.
    ///
    /// A weight has its value's shape, or is one number for every entry. The name `objective` stands for the objective,
    /// unless the model uses it.
    ///
    /// ```
    /// let mut model = optc::Model::compile("param y = [3, 0.5]\nvar x[2]\nminimize sum_squares(x - y) / 2 + norm1(x)")?;
    /// let gradient = model.solve()?.backward([("x", [2.0, 5.0])])?;
    /// let y = gradient.value("y")?.to_vector();
    /// assert!((y[0] - 2.0).abs() < 1e-6 && y[1].abs() < 1e-6);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn backward<N: Into<String>, V: Into<Value>>(
        &self,
        weights: impl IntoIterator<Item = (N, V)>,
    ) -> Result<Derivatives, Error> {
        let all = self.source()?.model.parameters();
        self.gradient(&all.iter().map(String::as_str).collect::<Vec<_>>(), &named(weights), false)
    }

    /// As [`backward`](Solution::backward), in these parameters only, which spares the work on large data.
    pub fn backward_in<N: Into<String>, V: Into<Value>>(
        &self,
        parameters: &[&str],
        weights: impl IntoIterator<Item = (N, V)>,
    ) -> Result<Derivatives, Error> {
        self.gradient(parameters, &named(weights), true)
    }

    /// Finds how the solution moves with each scalar parameter that is not a size or an index. From then on its text,
    /// its JSON and its [`Page`](crate::Page) show that too.
    pub fn measure_sensitivity(&mut self) -> Result<&[Sensitivity], Error> {
        let (recording, _) = self.source()?.record(self, &[])?;
        let scalars = recording.others.iter().filter(|(_, axes, _)| axes.size() == 1);
        let scalars: Vec<(&str, f64)> =
            scalars.filter_map(|(name, _, value)| Some((name.as_str(), value.as_ref()?.entries()[0]))).collect();
        let (names, mut all): (Vec<&str>, _) = (scalars.iter().map(|scalar| scalar.0).collect(), Vec::new());
        for (name, value) in scalars {
            let derivatives = self.forward_among(&names, &named([(name, 1.0)]))?;
            all.extend((!derivatives.is_stuck).then(|| Sensitivity { parameter: name.to_owned(), value, derivatives }));
        }
        Ok(self.sensitivity.insert(all))
    }

    /// As [`Model::is_ready_and_small`](crate::Model::is_ready_and_small), for derivatives in some parameters or in all.
    #[doc(hidden)]
    pub fn is_ready_and_small(&self, parameters: Option<&[&str]>) -> bool {
        self.source.as_ref().is_some_and(|source| match parameters {
            Some(names) => source.is_ready_and_small(names),
            None => {
                source.is_ready_and_small(&source.model.parameters().iter().map(String::as_str).collect::<Vec<_>>())
            }
        })
    }

    fn source(&self) -> Result<&Source, Error> {
        match &self.source {
            Some(source) => Ok(source),
            None => Err(Error::new(
                format!("a solve that ends as `{}` has no derivatives", self.status),
                Some("they are those of a point that is `optimal` or `stationary`"),
            )),
        }
    }

    /// The name and axes of the objective, then of each variable and report.
    fn results(&self) -> impl Iterator<Item = (&str, Axes)> {
        let values = self.variables().chain(self.reports()).map(|(name, value)| (name, value.axes()));
        [("objective", Axes::from(Shape::Scalar))].into_iter().chain(values)
    }

    /// `names` are the parameters to prepare for, which include those that change.
    fn forward_among(&self, names: &[&str], changes: &[(String, Value)]) -> Result<Derivatives, Error> {
        let source = self.source()?;
        let mut moves: Vec<Vec<f64>> = self.results().map(|(_, axes)| vec![0.0; axes.size()]).collect();
        let mut add = |more: Vec<Vec<f64>>| moves.iter_mut().zip(more).for_each(|(sum, more)| axpy(1.0, &more, sum));
        let (mut notes, mut is_stuck) = (Vec::new(), false);
        source.with_conditions(self, names, |recording, implicit| {
            let mut traced = vec![Vec::new(); recording.traced.len()];
            for (name, change) in changes {
                if let Some(at) = recording.traced.iter().position(|traced| traced.name == *name) {
                    let all = fitted("change", name, change, &recording.traced[at].axes)?;
                    let own: Vec<f64> = recording.traced[at].places().map(|place| all[place]).collect();
                    let stored = |entries: &[f64]| entries.iter().filter(|&&entry| entry != 0.0).count();
                    if stored(&all) > stored(&own) {
                        let message =
                            format!("the change of `{name}` has an entry where that sparse matrix stores none");
                        return Err(Error::new(message, Some("give the parameter as a dense matrix")));
                    }
                    traced[at].resize(own.len(), 0.0);
                    axpy(1.0, &own, &mut traced[at]);
                    continue;
                }
                let (axes, array) = source.untraced(self, recording, name)?.ok_or_else(|| holds_no_numbers(name))?;
                let direction = fitted("change", name, change, &axes)?;
                if direction.iter().any(|&entry| entry != 0.0) {
                    let found = source.difference(self, (name, &axes, &array.entries()), &direction);
                    notes.push(by_differences(name, found.is_some()));
                    is_stuck |= found.map(&mut add).is_none();
                }
            }
            if let Some(implicit) = implicit {
                add(implicit.forward(recording, &traced));
                notes.extend(doubts(implicit));
            }
            Ok(())
        })?;
        let objective = moves[0][0];
        let values = self.results().zip(moves).skip(1).map(|((name, axes), moves)| (name.to_owned(), axes, moves));
        Ok(Derivatives { is_stuck, ..Derivatives::new(values.collect(), Some(objective), notes) })
    }

    /// With `is_strict`, a parameter that has no gradient is an error. Otherwise it is left out.
    fn gradient(&self, names: &[&str], given: &[(String, Value)], is_strict: bool) -> Result<Derivatives, Error> {
        let (source, results): (_, Vec<_>) = (self.source()?, self.results().collect());
        let mut weights = vec![Vec::new(); results.len()];
        for (name, weight) in given {
            let Some(at) = (1..results.len()).chain([0]).find(|&at| results[at].0 == name) else {
                return Err(self.value(name).expect_err("it has no such value"));
            };
            weights[at].resize(results[at].1.size(), 0.0);
            axpy(1.0, &fitted("weight", name, weight, &results[at].1)?, &mut weights[at]);
        }
        let (mut values, mut notes) = (Vec::new(), Vec::new());
        source.with_conditions(self, names, |recording, implicit| {
            let mut gradients = Vec::new();
            if let Some(implicit) = implicit {
                gradients = implicit.backward(recording, &weights);
                notes.extend(doubts(implicit));
            }
            for &name in names {
                if let Some((traced, own)) = recording.traced.iter().zip(&gradients).find(|it| it.0.name == name) {
                    let mut all = vec![0.0; traced.axes.size()];
                    traced.places().zip(own).for_each(|(place, &slope)| all[place] = slope);
                    values.push((name.to_owned(), traced.axes.clone(), all));
                    continue;
                }
                let Some((axes, array)) = source.untraced(self, recording, name)? else {
                    (!is_strict).then_some(()).ok_or_else(|| holds_no_numbers(name))?;
                    continue;
                };
                if axes.size() > MOST_DIFFERENCES {
                    let reason = "it is too large, or it enters a condition, an index or a function's own constant";
                    let message = format!("there is no gradient in `{name}`: {reason}");
                    let help = "`forward` still gives its effect along one direction";
                    (!is_strict).then_some(()).ok_or_else(|| Error::new(message, Some(help)))?;
                    notes.push(format!("There is no gradient in `{name}`: {reason}."));
                    continue;
                }
                let slope = |entry: usize| {
                    let direction: Vec<f64> = (0..axes.size()).map(|at| f64::from(at == entry)).collect();
                    let moves = source.difference(self, (name, &axes, &array.entries()), &direction)?;
                    Some(weights.iter().zip(moves).map(|(weights, moves)| dot(weights, &moves[..weights.len()])).sum())
                };
                let slopes: Vec<Option<f64>> = (0..axes.size()).map(slope).collect();
                notes.extend((!slopes.is_empty()).then(|| by_differences(name, slopes.iter().any(Option::is_some))));
                values.push((name.to_owned(), axes, slopes.into_iter().map(Option::unwrap_or_default).collect()));
            }
            Ok(())
        })?;
        Ok(Derivatives::new(values, None, notes))
    }
}

fn named<N: Into<String>, V: Into<Value>>(values: impl IntoIterator<Item = (N, V)>) -> Vec<(String, Value)> {
    values.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

/// The entries of a change or a weight, in the order of these axes.
fn fitted(kind: &str, name: &str, value: &Value, axes: &Axes) -> Result<Vec<f64>, Error> {
    let refuse = |fault: String| Error::new(format!("the {kind} given for `{name}` {fault}"), None);
    let (entries, (rows, cols)) = (value.entries(), value.shape().dims());
    if !entries.iter().all(|entry| entry.is_finite()) {
        return Err(refuse("has an entry that is not finite".into()));
    }
    match &value.1 {
        Some(own) if own.has_labels() && axes.has_labels() => match labels::align(own, &entries, axes) {
            Ok((entries, _)) => Ok(entries),
            Err(fault) => Err(refuse(format!("does not fit: {}", fault.message))),
        },
        _ if value.shape() == Shape::Scalar => Ok(vec![entries[0]; axes.size()]),
        _ if (rows, cols) == axes.shape().dims() || rows.min(cols) == 1 && (cols, rows) == axes.shape().dims() => {
            Ok(entries.into_owned())
        }
        _ => Err(refuse(format!("is {}, and `{name}` is {}", shape_text(value.shape()), shape_text(axes.shape())))),
    }
}

fn holds_no_numbers(name: &str) -> Error {
    Error::new(format!("`{name}` holds no numbers, so nothing has a derivative in it"), None)
}

fn by_differences(name: &str, is_found: bool) -> String {
    match is_found {
        true => format!("The derivative in `{name}` is a difference of two further solves."),
        false => format!("The solution does not vary smoothly with `{name}`, whose derivative is given as 0."),
    }
}

fn doubts(implicit: &Implicit) -> impl Iterator<Item = String> {
    let flat = "The solution is not unique. These are the derivatives of the one that moves least.";
    let edge = "The solution is on the edge of a change in which constraints and kinks hold, so its derivative \
                depends on the side. These lie on or between the sides.";
    let all = [(implicit.response.is_flat, flat), (implicit.response.is_on_an_edge, edge)];
    all.into_iter().filter(|doubt| doubt.0).map(|doubt| doubt.1.to_owned())
}
