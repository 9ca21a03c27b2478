//! The one error type, and how it reads.

use std::fmt;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, where, and what to do about it.
///
/// Its `Display` form is a whole message for a terminal, starting with `error:`.
#[derive(Debug, Clone)]
pub struct Error {
    bad_input: bool,
    text: String,
}

impl Error {
    /// The user's file, scene or argument is at fault.
    pub(crate) fn input(cause: impl fmt::Display, cure: impl fmt::Display) -> Self {
        Self::rendered_input(format!("error: {cause}\n  = help: {cure}"))
    }

    /// Bad input whose message is already laid out, as with a quoted line.
    pub(crate) fn rendered_input(text: String) -> Self {
        Self { bad_input: true, text }
    }

    /// The machine or the program is at fault.
    pub(crate) fn failure(cause: impl fmt::Display, cure: impl fmt::Display) -> Self {
        Self { bad_input: false, ..Self::input(cause, cure) }
    }

    /// Whether changing the input would cure this. The command line then exits with 2, else 1.
    pub fn is_bad_input(&self) -> bool {
        self.bad_input
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}
