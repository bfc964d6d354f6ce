//! When a stored result is one of this model and this data. Sweeps and `solve_many` both resume by these rules.
//!
//! Each stored row has a *stamp*. Its first part is the store's own checksum of the model's text and the options. If the
//! model reads files, a hyphen and a checksum of their contents follow. Version 0.1 wrote only the first part.

use std::fs::File;
use std::io;
use std::path::Path;

use flate2::CrcWriter;

use super::model::Origin;
use super::{Error, Model, Options, Solution, Value};
use crate::linalg::norm_inf;
use crate::solve::Status;

/// In place of the checksum of a pipe, which cannot be read twice.
const UNREAD: &str = "unread";

/// How a stored row stands to the present run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// It is of the same model and the same data.
    Same,
    /// It is of the same model, and its stamp does not tell of which data. It counts if the model [confirms](Model::confirms) it.
    Unknown,
    /// It is of the same model, but a file has changed since.
    OtherData,
    /// It is of another model, or of other options.
    OtherModel,
}

impl Provenance {
    /// From the row's stamp and the present one.
    pub fn of(stored: &str, present: &str) -> Provenance {
        let [stored, present] = [stored, present].map(|stamp| stamp.split_once('-').unwrap_or((stamp, "")));
        match (stored.1, present.1) {
            _ if stored.0 != present.0 => Provenance::OtherModel,
            (UNREAD, _) | (_, UNREAD) => Provenance::Unknown,
            (then, now) if then == now => Provenance::Same,
            ("", _) => Provenance::Unknown,
            _ => Provenance::OtherData,
        }
    }
}

impl Model {
    /// The stamp that begins with `checksum`. It covers the files as they are now, or `only` those given to some parameters.
    ///
    /// It rests on their contents alone, so a folder can be moved or copied.
    #[doc(hidden)]
    pub fn stamp(&self, checksum: &str, only: Option<&[String]>) -> Result<String, Error> {
        let files = match (&self.origin, only) {
            (Origin::Problem(_), _) => self.own_files.clone(),
            (Origin::Text(program), None) => program.files_in_use(&self.overrides),
            (Origin::Text(program), Some(names)) => {
                program.files_given(names.iter().filter_map(|name| self.overrides.get(name)))
            }
        };
        if files.is_empty() {
            return Ok(checksum.to_owned());
        }
        if !files.iter().all(|path| path.is_file()) {
            return Ok(format!("{checksum}-{UNREAD}"));
        }
        let mut all = flate2::Crc::new();
        for path in files {
            let unreadable = |fault| Error::new(format!("cannot read {}: {fault}", path.display()), None);
            all.update(contents(&path).map_err(unreadable)?.as_bytes());
        }
        Ok(format!("{checksum}-{:08x}", all.sum()))
    }

    /// Whether a stored result is an answer of the model as it is now. `values` has its variables and reports, or some.
    ///
    /// The stored point must be feasible and give the stored numbers, and a solve from there must not improve on it.
    #[doc(hidden)]
    pub fn confirms(&self, options: &Options, status: &str, objective: f64, values: &[(String, Vec<f64>)]) -> bool {
        let is = |statuses: &[Status]| statuses.iter().any(|known| known.to_string() == status);
        let mut model = self.clone();
        model.cold_start();
        if is(&[Status::Optimal, Status::Stationary]) {
            return model.reaches(options, objective, values).unwrap_or(false);
        }
        // Any other status claims nothing.
        !is(&[Status::Infeasible, Status::Unbounded])
            || model.solve_with(options).is_ok_and(|solution| is(&[solution.status()]))
    }

    fn reaches(&mut self, options: &Options, objective: f64, values: &[(String, Vec<f64>)]) -> Result<bool, Error> {
        /// Two answers that each meet a tolerance may differ by some multiple of it.
        const MARGIN: f64 = 100.0;
        let checked = self.checked()?;
        let settings = options.or(&checked.stated.options).settings(Default::default()).map_err(Error::unplaced)?;
        let (model, margin) = (&checked.elaborated.model, MARGIN * settings.tolerance);
        let is_near = |found: &[f64], stored: &[f64]| {
            let allowed = margin * (1.0 + norm_inf(stored));
            found.iter().zip(stored).all(|(found, stored)| (found - stored).abs() <= allowed)
        };
        let stored =
            |name: &str, size: usize| values.iter().find(|it| it.0 == name && it.1.len() == size).map(|it| &it.1);
        let point = model.variables.iter().map(|variable| {
            let entries = stored(&variable.name, variable.shape.size())?;
            Some((variable.name.clone(), Value::over(variable.all_axes(), entries.clone())))
        });
        if let Some(point) = point.collect::<Option<Vec<_>>>().filter(|_| checked.elaborated.learner.is_none()) {
            let slots = model.graph.evaluate(&self.warm_start(point)?.start_of(model).point);
            let mut named = model.variables.iter().chain(&model.reports);
            let has_values = named.all(|named| {
                let found = named.value.evaluate(&slots);
                stored(&named.name, found.len()).is_none_or(|stored| is_near(&found, stored))
            });
            let is_feasible = model.constraints.iter().all(|constraint| {
                let terms = constraint.rows.map.indices.iter().zip(&constraint.rows.map.values);
                let size = terms.map(|(&slot, weight)| (weight * slots[slot as usize]).abs()).fold(1.0, f64::max);
                constraint.slack(&slots).iter().all(|&slack| slack >= -margin * size)
            });
            if !(has_values && is_feasible && is_near(&model.objective.evaluate(&slots), &[objective])) {
                return Ok(false);
            }
        }
        let again: Solution = self.solve_with(options)?;
        Ok(again.status().is_solved() && is_near(&[again.objective()], &[objective]))
    }
}

/// A file's length and checksum.
fn contents(path: &Path) -> io::Result<String> {
    let mut sink = CrcWriter::new(io::sink());
    let length = io::copy(&mut File::open(path)?, &mut sink)?;
    Ok(format!("{length}:{:08x};", sink.crc().sum()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_that_does_not_cover_the_data_proves_nothing() {
        use Provenance::*;
        let pairs =
            [("a", "a"), ("a-1", "a-1"), ("a-1", "a-2"), ("a", "a-1"), ("a-unread", "a-unread"), ("b-1", "a-1")];
        let found = pairs.map(|(stored, present)| Provenance::of(stored, present));
        assert_eq!(found, [Same, Same, OtherData, Unknown, Unknown, OtherModel]);
    }
}
