//! Why there is no answer.

use std::fmt::{self, Display};

/// A failure. Its text says what went wrong, where, and what to try.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    excerpt: Vec<String>,
}

/// Whose fault a failure is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model, the data or an option is at fault.
    Input,
    /// The request was sound, and the computation failed.
    Numerical,
    /// The observer asked to stop.
    Cancelled,
}

impl ErrorKind {
    /// The exit status of `pf`.
    pub fn status(self) -> u8 {
        match self {
            Self::Input => 2,
            Self::Numerical => 3,
            Self::Cancelled => 130,
        }
    }
}

impl Error {
    /// A complaint about the input.
    pub fn input(message: impl Display) -> Self {
        Self { kind: ErrorKind::Input, message: message.to_string(), excerpt: Vec::new() }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For a mistake in a model file: its line, and under that a caret at the place.
    pub fn excerpt(&self) -> &[String] {
        &self.excerpt
    }

    /// Both are counted from 1. A long line is cut to the part about the column.
    pub(crate) fn pointing_at(self, text: &str, line: usize, column: usize) -> Self {
        const AROUND: usize = 60;
        let (line, skipped) = (
            text.trim_start_matches('\u{feff}').lines().nth(line - 1),
            (column - 1).saturating_sub(AROUND),
        );
        let shown = |c: char| if c.is_whitespace() { ' ' } else { c };
        let line: String =
            line.unwrap_or_default().chars().skip(skipped).take(2 * AROUND).map(shown).collect();
        let caret = format!("{}^", " ".repeat(column - 1 - skipped));
        Self {
            excerpt: if line.trim().is_empty() { Vec::new() } else { vec![line, caret] },
            ..self
        }
    }

    pub(crate) fn numerical(message: impl Display) -> Self {
        Self { kind: ErrorKind::Numerical, ..Self::input(message) }
    }

    /// The same, said of one model among several.
    pub(crate) fn of(self, model: &str) -> Self {
        Self { message: format!("for {model}, {}", self.message), ..self }
    }

    pub(crate) fn in_file(name: impl Display, message: impl Display) -> Self {
        Self::input(format!("{name}: {message}"))
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<pf_infer::Error> for Error {
    fn from(error: pf_infer::Error) -> Self {
        match error {
            pf_infer::Error::Model(pf_models::Error::MissingParameters { ref names, .. }) => {
                let example: Vec<String> = names.iter().map(|name| format!("{name}=...")).collect();
                Self::input(format!("{error}; add --param {}", example.join(",")))
            }
            pf_infer::Error::Model(pf_models::Error::UnknownParameter { ref name, .. })
                if let Some(column) = name.strip_prefix("beta_") =>
            {
                Self::input(format!(
                    "{error}. For a regressor, add --regressors {}",
                    column.escape_debug()
                ))
            }
            pf_infer::Error::Cancelled => Self {
                excerpt: Vec::new(),
                kind: ErrorKind::Cancelled,
                message: "interrupted; run the same command again to go on from the checkpoint"
                    .into(),
            },
            _ if error.is_numerical() => Self::numerical(error),
            _ => Self::input(error),
        }
    }
}

impl From<pf_models::Error> for Error {
    fn from(error: pf_models::Error) -> Self {
        pf_infer::Error::from(error).into()
    }
}
