//! How a solution moves with the parameters.

mod differences;
mod implicit;
mod refusal;
mod source;

pub(super) use source::{Recordings, Source};

use super::value::shape_text;
use super::{Error, Solution, Value};
use crate::diagnostic::unknown_name;
use crate::labels::{self, Axes};
use crate::linalg::{Shape, axpy, dot};
use implicit::Implicit;
use refusal::Refusal;

/// A gradient in a parameter that cannot be traced takes four solves for each entry, and is given up beyond this many.
const MOST_DIFFERENCES: usize = 100;

/// What [`Solution::forward`] or [`Solution::backward`] finds. No entry is NaN or infinite.
#[derive(Clone, Debug)]
pub struct Derivatives {
    values: Vec<(String, Value)>,
    objective: Option<f64>,
    notes: Vec<String>,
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

    /// Sentences for a person: where the solution is not unique, a difference stands in, or a parameter is left out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn new(values: Vec<(String, Axes, Vec<f64>)>, objective: Option<f64>, notes: Vec<String>) -> Derivatives {
        let value = |(name, axes, entries): (_, _, Vec<f64>)| {
            (name, Value::over(axes, entries.into_iter().map(|entry| entry + 0.0).collect()))
        };
        Derivatives {
            values: values.into_iter().map(value).collect(),
            objective: objective.map(|own| own + 0.0),
            notes,
        }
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
    /// which later ones on the same parameters reuse. It is an error if the model was not solved, or if any of these
    /// values has no derivative in this direction, as at a corner.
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
        let names: Vec<&str> = changes.iter().map(|(name, _)| name.as_str()).collect();
        self.forward_among(&names, &changes)?.map_err(|refusal| refusal.error(&names))
    }

    /// The gradient of Σ ⟨weight, value⟩ over these variables and reports, in every parameter that holds numbers.
    ///
    /// A weight has its value's shape, or is one number for every entry. The name `objective` stands for the objective,
    /// unless the model uses it. Sizes and indices are left out. It is an error if the sum has no gradient in another.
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
    /// its JSON and its [`Page`](crate::Page) show that too. A note names each other parameter in which there is no
    /// derivative, and it is an error if there is none in any.
    pub fn measure_sensitivity(&mut self) -> Result<&[Sensitivity], Error> {
        let (recording, _) = self.source()?.record(self, &[])?;
        let scalars = recording.others.iter().filter(|(_, axes, _)| axes.size() == 1);
        let scalars: Vec<(&str, f64)> =
            scalars.filter_map(|(name, _, value)| Some((name.as_str(), value.as_ref()?.entries()[0]))).collect();
        let (names, mut all): (Vec<&str>, _) = (scalars.iter().map(|scalar| scalar.0).collect(), Vec::new());
        let mut refused = Vec::new();
        for (name, value) in scalars {
            match self.forward_among(&names, &named([(name, 1.0)]))? {
                Ok(derivatives) => all.push(Sensitivity { parameter: name.to_owned(), value, derivatives }),
                Err(Refusal::Count) => {}
                Err(refusal) => refused.push((name, refusal)),
            }
        }
        if let (Some((name, refusal)), true) = (refused.first(), all.is_empty()) {
            return Err(refusal.error(&[name]));
        }
        let notes: Vec<_> = refused.into_iter().map(|(name, refusal)| left_out(name, refusal)).collect();
        self.notes.retain(|note| !notes.contains(note));
        self.notes.extend(notes);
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
    fn forward_among(
        &self,
        names: &[&str],
        changes: &[(String, Value)],
    ) -> Result<Result<Derivatives, Refusal>, Error> {
        let source = self.source()?;
        let mut moves: Vec<Vec<f64>> = self.results().map(|(_, axes)| vec![0.0; axes.size()]).collect();
        let mut add = |more: Vec<Vec<f64>>| moves.iter_mut().zip(more).for_each(|(sum, more)| axpy(1.0, &more, sum));
        let (mut notes, mut outcome) = (Vec::new(), Ok(()));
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
                    let found = |()| source.difference(self, (name, &axes, &array.entries()), &direction);
                    outcome = outcome.and_then(found).map(&mut add);
                    notes.push(by_differences(name));
                }
            }
            if let Some(implicit) = implicit.filter(|_| traced.iter().any(|own| !own.is_empty())) {
                outcome = outcome.and_then(|()| implicit.forward(recording, &traced)).map(add);
                notes.extend(flatness(implicit));
            }
            Ok(())
        })?;
        let objective = moves[0][0];
        let values = self.results().zip(moves).skip(1).map(|((name, axes), moves)| (name.to_owned(), axes, moves));
        Ok(outcome.map(|()| Derivatives::new(values.collect(), Some(objective), notes)))
    }

    /// With `is_strict`, even a size or an index is an error. Otherwise it is left out.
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
                gradients = implicit
                    .backward(recording, &weights)
                    .map_err(|(at, refusal)| refusal.error(&[&recording.traced[at].name]))?;
                notes.extend(flatness(implicit));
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
                let slope = |entry: usize| {
                    (axes.size() <= MOST_DIFFERENCES).then_some(()).ok_or(Refusal::TooLarge)?;
                    let direction: Vec<f64> = (0..axes.size()).map(|at| f64::from(at == entry)).collect();
                    let moves = source.difference(self, (name, &axes, &array.entries()), &direction)?;
                    Ok(weights.iter().zip(moves).map(|(weights, moves)| dot(weights, &moves[..weights.len()])).sum())
                };
                match (0..axes.size()).map(slope).collect::<Result<Vec<f64>, Refusal>>() {
                    Ok(slopes) => {
                        notes.extend((!slopes.is_empty()).then(|| by_differences(name)));
                        values.push((name.to_owned(), axes, slopes));
                    }
                    Err(refusal @ (Refusal::Count | Refusal::TooLarge)) if !is_strict => {
                        notes.push(left_out(name, refusal))
                    }
                    Err(refusal) => return Err(refusal.error(&[name])),
                }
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

fn by_differences(name: &str) -> String {
    format!("The derivative in `{name}` is a difference of further solves.")
}

fn left_out(name: &str, refusal: Refusal) -> String {
    format!("There is no derivative in `{name}`: {}.", refusal.reason())
}

fn flatness(implicit: &Implicit) -> Option<String> {
    let note = "The solution is not unique. These are the derivatives of the one that moves least.";
    implicit.response.is_flat.then(|| note.to_owned())
}
