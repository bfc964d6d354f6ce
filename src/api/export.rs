//! A model as a file for another solver.

use super::limiting::status_of;
use super::model::Origin;
use super::{Error, Model};
use crate::data::{self, Mps};
use crate::diagnostic::Diagnostic;
use crate::memory::Claim;
use crate::{cancel, check};

impl Model {
    /// The text of an MPS file with the same optimum as the model at its present parameters.
    ///
    /// The model must be made of linear, quadratic and polyhedral terms. Any other is an error that points at it.
    ///
    /// ```
    /// let mut model = optc::Model::compile("var n[2] integer\nminimize norm1(n - [0.4, 1.7])")?;
    /// assert!(model.to_mps()?.contains("n(2)"));
    /// assert!(optc::Model::compile("var x\nminimize exp(x) - x")?.to_mps().is_err());
    /// # Ok::<(), optc::Error>(())
    /// ```
    pub fn to_mps(&mut self) -> Result<String, Error> {
        self.export(data::mps_text)
    }

    /// As [`to_mps`](Model::to_mps), for an LP file.
    pub fn to_lp(&mut self) -> Result<String, Error> {
        self.export(data::lp_text)
    }

    fn export(&mut self, write: fn(Mps) -> Result<String, Diagnostic>) -> Result<String, Error> {
        let (checked, _claim) = (self.checked()?, Claim::open());
        if let Some(learner) = &checked.elaborated.learner {
            let help = "solve the block by itself, and give its result to the model as a parameter";
            return Err(self.error(Diagnostic::error("a `learn` block cannot be exported").at(learner.span).help(help)));
        }
        let has_own_names = matches!(self.origin, Origin::Problem(_));
        let work = || check::export(&checked.elaborated.model, self.sources(), has_own_names).and_then(write);
        match cancel::present_limit().run(work) {
            Ok(text) => text.map_err(|fault| self.error(fault)),
            Err(reason) => Err(Error::new(format!("the export ended as `{}`", status_of(reason)?), None)),
        }
    }
}
