//! How a verb ends.

use optc::{Error, Status};

/// The exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    Fault = 1,
    Usage = 2,
    NoAnswer = 3,
    Limit = 4,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Exit {
        match status {
            _ if status.is_solved() => Exit::Done,
            _ if status.has_no_answer() => Exit::NoAnswer,
            _ => Exit::Limit,
        }
    }
}

/// Why a verb gave up.
pub enum Failure {
    /// The model, its data or a file to be written is at fault.
    Fault(Error),
    /// The command line is.
    Usage(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Fault(error)
    }
}
