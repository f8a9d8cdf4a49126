//! How the command ends.

use std::fmt::Display;
use std::path::Path;

const BAD_INPUT: u8 = 2;
pub const UNTRUSTED: u8 = 3;
pub const INTERRUPTED: u8 = 130;

/// Whether a result that was printed can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    Sound,
    Doubtful,
}

impl Trust {
    pub fn unless(doubtful: bool) -> Self {
        if doubtful { Self::Doubtful } else { Self::Sound }
    }
}

/// An end without a result.
#[derive(Debug)]
pub struct Failure {
    /// What went wrong, and what to try.
    pub message: String,
    /// The exit status.
    pub status: u8,
}

impl Failure {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self { message: message.to_string(), status: BAD_INPUT }
    }

    pub(crate) fn untrusted(message: impl Display) -> Self {
        Self { message: message.to_string(), status: UNTRUSTED }
    }

    /// The same, said of one model among several.
    pub(crate) fn of(self, model: &str) -> Self {
        Self { message: format!("for {model}, {}", self.message), ..self }
    }

    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self::usage(format!("{}: {message}", crate::input::name(path)))
    }
}

impl From<pf_infer::Error> for Failure {
    fn from(error: pf_infer::Error) -> Self {
        match error {
            pf_infer::Error::Model(pf_models::Error::MissingParameters { ref names, .. }) => {
                let example: Vec<String> = names.iter().map(|name| format!("{name}=...")).collect();
                Self::usage(format!("{error}; add --param {}", example.join(",")))
            }
            pf_infer::Error::Model(pf_models::Error::UnknownParameter { ref name, .. })
                if let Some(column) = name.strip_prefix("beta_") =>
            {
                Self::usage(format!(
                    "{error}. For a regressor, add --regressors {}",
                    column.escape_debug()
                ))
            }
            pf_infer::Error::Cancelled => Self {
                message: "interrupted; run the same command again to go on from the checkpoint"
                    .into(),
                status: INTERRUPTED,
            },
            _ if error.is_numerical() => Self::untrusted(error),
            _ => Self::usage(error),
        }
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        let text = error.to_string();
        let is_advice = |line: &&str| !line.starts_with("Usage:") && !line.starts_with("For more");
        let lines: Vec<&str> = text
            .lines()
            .take_while(is_advice)
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect();
        Self::usage(lines.join(" ").trim_start_matches("error: "))
    }
}

impl From<pf_models::Error> for Failure {
    fn from(error: pf_models::Error) -> Self {
        pf_infer::Error::from(error).into()
    }
}
