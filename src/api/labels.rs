//! Sets and labelled values, on their way into a model and out of it.

use super::model::Origin;
use super::{Error, Model, Value};
use crate::check::Override;
use crate::data;
use crate::labels::{Axes, Axis, IndexSet, Label};

impl IndexSet {
    /// A set of these members, in this order. None may come twice, and all must have as many parts.
    pub fn new(members: impl IntoIterator<Item = impl Into<Label>>) -> Result<IndexSet, Error> {
        IndexSet::distinct(members.into_iter().map(Into::into)).map_err(Error::unplaced)
    }
}

impl Value {
    /// A value with any number of axes, each a size or an [`IndexSet`]. The last axis changes fastest in `entries`.
    ///
    /// Given to a parameter that is declared over sets, it is matched to them by label, in whatever order it has them.
    /// An axis of tuples may stand for several axes, as a long table does.
    ///
    /// ```
    /// use optc::{IndexSet, Model, Value};
    ///
    /// let mut model = Model::compile(
    ///     "set plants = [\"Leeds\", \"Derby\"]
    ///      param supply[plants]
    ///      var make[plants] <= supply
    ///      maximize sum(make)",
    /// )?;
    /// model.set("supply", Value::with_axes([IndexSet::new(["Derby", "Leeds"])?], vec![70.0, 50.0])?)?;
    /// let solution = model.solve()?;
    /// let make = solution.value("make")?;
    /// assert_eq!(make.axes().labels_at(0), ["Leeds".into()]);
    /// assert!((make.get(["Derby"])? - 70.0).abs() < 1e-4);
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn with_axes(axes: impl IntoIterator<Item = impl Into<Axis>>, entries: Vec<f64>) -> Result<Value, Error> {
        let axes: Axes = axes.into_iter().collect();
        if axes.size() != entries.len() {
            let message =
                format!("the axes {} make {} entries, but {} were given", axes.written(), axes.size(), entries.len());
            return Err(Error::new(message, None));
        }
        Ok(Value::over(axes, entries))
    }

    /// Its axes, with their labels.
    pub fn axes(&self) -> Axes {
        self.1.clone().unwrap_or_else(|| self.shape().into())
    }

    /// The entry with these labels: one for each axis, or for each part of its tuples. An unlabelled axis takes a
    /// position, from 1.
    pub fn get(&self, labels: impl IntoIterator<Item = impl Into<Label>>) -> Result<f64, Error> {
        let labels: Vec<Label> = labels.into_iter().flat_map(|label| label.into().parts().to_vec()).collect();
        Ok(self.entries()[self.axes().entry(&labels).map_err(Error::unplaced)?])
    }

    /// The bytes of a CSV file with a row for each entry: its labels, and then the number under `name`.
    ///
    /// `load` reads it back into the same axes. A text that a spreadsheet would take for a formula gets an apostrophe.
    pub fn to_tidy_csv(&self, name: &str) -> Vec<u8> {
        data::tidy_csv_bytes(&self.axes(), name, &self.entries())
    }
}

impl Model {
    /// The names of its sets.
    pub fn sets(&self) -> Vec<String> {
        match &self.origin {
            Origin::Text(program) => program.sets().map(|name| name.text.clone()).collect(),
            Origin::Problem(_) => Vec::new(),
        }
    }

    /// Gives a `set` its members. Whatever is declared over it follows.
    ///
    /// A set with no default that is not given members takes the labels of the first parameter over it that has been
    /// given a labelled value.
    pub fn set_members(&mut self, name: &str, members: IndexSet) -> Result<&mut Model, Error> {
        match self.overrides.get(name) {
            Some(Override::Members(present)) if *present == members => Ok(self),
            _ => self.replace(name, Override::Members(members)),
        }
    }
}
