//! Warm starts: an earlier answer, fitted to a model whose data or sizes may have changed since.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use super::conclude::dual_axes;
use super::value::shape_text;
use super::{Error, Model, Solution, Value};
use crate::check::{self, Constraint, Graph, Op, Set};
use crate::data;
use crate::labels::{self, Axes, Axis, IndexSet, Label};
use crate::solve::{Outcome, Warm};

/// The version of the JSON form of a result. It rises only when a reader of the old form would misread the new.
pub(crate) const FORMAT_VERSION: u64 = 1;

pub(super) struct Start {
    /// All that the solver kept, with its point in the variables as declared. It fits a model whose variables are the same as these.
    warm: Option<Warm>,
    variables: Vec<(String, Value)>,
    duals: FxHashMap<String, Value>,
}

impl Start {
    /// What a solve leaves for the next, unless it ended somewhere that is no use to begin from.
    pub fn after(model: &check::Model, mut outcome: Outcome, solution: &Solution) -> Option<Arc<Start>> {
        if !model.substituted.entries.is_empty() {
            let point = &mut outcome.solution.point;
            *point = model.written_point(point, &model.graph.evaluate(point)).into_owned();
        }
        let is_useful = !outcome.status.has_no_answer() && outcome.solution.point.iter().all(|entry| entry.is_finite());
        is_useful.then(|| {
            let duals = solution.duals.iter().map(|dual| (dual.name.clone(), dual.value.clone())).collect();
            Arc::new(Start { warm: Some(outcome.solution), variables: solution.variables.clone(), duals })
        })
    }

    /// The start for a model. If its variables have changed, those that kept their name and shape, or
    /// their name and some labels, carry over.
    pub fn fit(&self, model: &check::Model) -> Option<Cow<'_, Warm>> {
        let shapes = self.variables.iter().map(|(name, value)| (name, value.shape(), &value.1));
        let is_same =
            shapes.eq(model.variables.iter().map(|variable| (&variable.name, variable.shape, &variable.axes)));
        if let Some(warm) =
            self.warm.as_ref().filter(|warm| is_same && warm.point.len() == unknowns(&model.graph).count())
        {
            let mut warm = Cow::Borrowed(warm);
            model.substituted.entries.iter().for_each(|&entry| warm.to_mut().point[entry] = 0.0);
            return Some(warm);
        }
        let mut slots = vec![0.0; model.graph.slots()];
        unknowns(&model.graph).for_each(|unknown| slots[unknown.slot] = unknown.start);
        let mut is_any_known = false;
        for variable in &model.variables {
            let saved = self.variables.iter().find(|(name, _)| *name == variable.name);
            let Some(entries) = saved.and_then(|(_, saved)| carried(saved, &variable.all_axes())) else { continue };
            is_any_known = true;
            for (row, entry) in entries.into_iter().enumerate().filter_map(|(row, entry)| Some((row, entry?))) {
                if let (&[slot], &[weight]) = variable.value.map.parts(row) {
                    slots[slot as usize] = (entry - variable.value.offset[row]) / weight;
                }
            }
        }
        let point =
            unknowns(&model.graph).map(|unknown| slots[unknown.slot].max(unknown.lower).min(unknown.upper)).collect();
        let multipliers = model.constraints.iter().map(|constraint| self.multipliers(constraint).unwrap_or_default());
        is_any_known.then(|| Cow::Owned(Warm { point, multipliers: multipliers.collect(), ..Warm::default() }))
    }

    /// Undoes the map from multipliers to the dual that users see. Of two sides, the sign picks the one that binds.
    fn multipliers(&self, constraint: &Constraint) -> Option<Vec<f64>> {
        let dual = carried(self.duals.get(constraint.name.as_ref()?)?, &dual_axes(constraint))?;
        let dual: Vec<f64> = dual.into_iter().map(Option::unwrap_or_default).collect();
        let mut multipliers = vec![0.0; constraint.rows.rows()];
        constraint.dual.add_transposed(&dual, &mut multipliers);
        if let Set::Interval { lower, upper } = &constraint.set {
            for (row, multiplier) in multipliers.iter_mut().enumerate() {
                let side = if *multiplier > 0.0 { upper[row] } else { lower[row] };
                if side.is_infinite() {
                    *multiplier = 0.0;
                }
            }
        }
        Some(multipliers)
    }
}

/// What an earlier value has for each entry over these axes: by label if both have labels, and otherwise by position.
fn carried(saved: &Value, axes: &Axes) -> Option<Vec<Option<f64>>> {
    let entries = saved.entries();
    match saved.1.as_ref().and_then(|own| labels::sources(own, axes).ok()) {
        Some(sources) => Some(sources.into_iter().map(|source| entries.get(source as usize).copied()).collect()),
        None => (entries.len() == axes.size()).then(|| entries.iter().copied().map(Some).collect()),
    }
}

/// One entry of a point.
pub(super) struct Unknown {
    pub slot: usize,
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
}

pub(super) fn unknowns(graph: &Graph) -> impl Iterator<Item = Unknown> {
    let variables = graph.nodes.iter().filter_map(|node| match &node.op {
        Op::Variable { lower, upper, start, .. } => Some((node.slots.clone(), lower, upper, start)),
        _ => None,
    });
    variables.flat_map(|(slots, lower, upper, start)| {
        slots.enumerate().map(move |(index, slot)| {
            let (lower, upper) = (lower[index], upper[index]);
            Unknown {
                slot,
                lower,
                upper,
                start: start.as_ref().map_or(0.0, |start| start[index]).max(lower).min(upper),
            }
        })
    })
}

impl Model {
    /// Makes the next solve begin from these values of variables. The other variables begin from their own starts.
    ///
    /// Labelled entries are matched by label.
    ///
    /// ```
    /// let mut model = optc::Model::compile("var x\nminimize (x^2 - 1)^2")?;
    /// let solution = model.warm_start([("x", -3.0)])?.solve()?;
    /// assert!((solution.scalar("x")? + 1.0).abs() < 1e-4);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn warm_start<N: Into<String>, V: Into<Value>>(
        &mut self,
        values: impl IntoIterator<Item = (N, V)>,
    ) -> Result<&mut Model, Error> {
        let check = self.check()?;
        let declared: FxHashMap<&str, Axes> = check.variable_axes().collect();
        let variables: Vec<(String, Value)> =
            values.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        for (name, value) in &variables {
            let fault = match declared.get(name.as_str()) {
                None => "the model has no such variable".to_owned(),
                Some(axes)
                    if !(axes.has_labels() && value.1.is_some()) && axes.shape().dims() != value.shape().dims() =>
                {
                    format!("it is {}, and the value is {}", shape_text(axes.shape()), shape_text(value.shape()))
                }
                Some(axes) if axes.size() > 0 && carried(value, axes).into_iter().flatten().all(|it| it.is_none()) => {
                    "they have no label in common".to_owned()
                }
                Some(_) if value.entries().iter().all(|entry| entry.is_finite()) => continue,
                Some(_) => "an entry is not finite".to_owned(),
            };
            return Err(Error::new(format!("cannot start `{name}` from the value given: {fault}"), None));
        }
        let start = Some(Arc::new(Start { warm: None, variables, duals: FxHashMap::default() }));
        (self.learner_start, self.start) = (start.clone(), start);
        Ok(self)
    }

    /// Makes the next solve begin from the variables and duals in a file that holds [`Solution::to_json`].
    ///
    /// A folder stands for its `result.json`. A variable that the file lacks begins from its own start. Labelled
    /// entries are matched by label. Any other variable of another shape is an error.
    pub fn warm_start_from_file(&mut self, path: impl AsRef<Path>) -> Result<&mut Model, Error> {
        let (path, checked) = (path.as_ref(), self.checked()?);
        let path = &if path.is_dir() { path.join("result.json") } else { path.to_owned() };
        let refuse = |reason: String| {
            let help = "a warm start is a result of this model, saved from `--json` or by `--out`";
            Error::new(format!("cannot start from {}: {reason}", path.display()), Some(help))
        };
        let start = read(&data::read_text(path).map_err(Error::unplaced)?).map_err(refuse)?;
        let learnt = checked.elaborated.learner.iter().flat_map(|learner| &learner.model.variables);
        let mut is_any_known = false;
        for variable in learnt.chain(&checked.elaborated.model.variables) {
            let Some((name, saved)) = start.variables.iter().find(|(name, _)| *name == variable.name) else { continue };
            let has_labels = saved
                .1
                .as_ref()
                .zip(variable.axes.as_ref())
                .is_some_and(|(own, axes)| labels::sources(own, axes).is_ok());
            if !has_labels && saved.shape().dims() != variable.shape.dims() {
                let (saved, wanted) = (shape_text(saved.shape()), shape_text(variable.shape));
                return Err(refuse(format!("`{name}` is {saved} there, and {wanted} in the model")));
            }
            is_any_known = true;
        }
        if !is_any_known {
            return Err(refuse("it has none of the model's variables".into()));
        }
        let start = Some(Arc::new(start));
        (self.learner_start, self.start) = (start.clone(), start);
        Ok(self)
    }
}

fn read(text: &str) -> Result<Start, String> {
    let json: Json = serde_json::from_str(text).map_err(|fault| format!("it is not JSON ({fault})"))?;
    if let Some(version) = json.get("format_version").filter(|version| version.as_u64() != Some(FORMAT_VERSION)) {
        return Err(format!("its format is version {version}, and this optc reads version {FORMAT_VERSION}"));
    }
    let variables = json.get("variables").and_then(Json::as_object).ok_or("it has no \"variables\"")?;
    let labelled = |name: &str, value: Value| with_labels(&value, &json["labels"][name]).unwrap_or(value);
    let variables = variables.iter().map(|(name, json)| match read_value(json) {
        Some(value) => Ok((name.clone(), labelled(name, value))),
        None => Err(format!("`{name}` is not a number, a list of numbers or a list of equal rows")),
    });
    let duals = json.get("duals").and_then(Json::as_object).into_iter().flatten().filter_map(|(name, saved)| {
        let is_taken = ["variables", "reports"].iter().any(|group| json[group].get(name).is_some());
        let key = if is_taken { format!("dual {name}") } else { name.clone() };
        let mut entries = Vec::new();
        flatten(saved, &mut entries)?;
        Some((name.clone(), read_value(saved).map_or_else(|| entries.into(), |value| labelled(&key, value))))
    });
    Ok(Start { warm: None, variables: variables.collect::<Result<_, _>>()?, duals: duals.collect() })
}

/// A number, or lists nested to an even depth and of even lengths.
fn read_value(json: &Json) -> Option<Value> {
    fn is_even(json: &Json, sizes: &[usize]) -> bool {
        match (json.as_array(), sizes) {
            (Some(items), [size, rest @ ..]) => items.len() == *size && items.iter().all(|item| is_even(item, rest)),
            (items, sizes) => items.is_none() && sizes.is_empty(),
        }
    }
    let firsts = std::iter::successors(json.as_array(), |items| items.first()?.as_array());
    let (sizes, mut entries): (Vec<usize>, _) = (firsts.map(Vec::len).collect(), Vec::new());
    flatten(json, &mut entries).filter(|()| is_even(json, &sizes))?;
    Some(Value::over(sizes.into_iter().collect(), entries))
}

/// A saved value under the labels that were saved with it, if they are sound.
fn with_labels(value: &Value, lists: &Json) -> Option<Value> {
    fn label(json: &Json) -> Option<Label> {
        match json {
            Json::String(text) => Some(text.as_str().into()),
            Json::Array(parts) => parts.iter().map(label).collect::<Option<_>>().map(Label::Tuple),
            _ => json.as_f64().map(Label::Number),
        }
    }
    let axis = |(at, plain): (usize, &Axis)| match lists.get(at)?.as_array() {
        None => Some(plain.clone()),
        Some(labels) => {
            let set = IndexSet::distinct(labels.iter().map(label).collect::<Option<Vec<_>>>()?).ok()?;
            (set.len() == plain.size()).then(|| set.into())
        }
    };
    let axes: Axes = value.axes().iter().enumerate().map(axis).collect::<Option<_>>()?;
    Some(Value(value.0.clone(), axes.unless_plain()))
}

fn flatten(json: &Json, entries: &mut Vec<f64>) -> Option<()> {
    match json {
        Json::Array(items) => items.iter().try_for_each(|item| flatten(item, entries)),
        _ => json.as_f64().map(|entry| entries.push(entry)),
    }
}
