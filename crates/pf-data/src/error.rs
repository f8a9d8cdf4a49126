//! Why a file could not be read.

/// A file that cannot be read for certain. The text says what to try.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{problem}", line.map_or(String::new(), |line| format!("line {line}: ")))]
#[non_exhaustive]
pub struct Error {
    /// The line at fault, counted from 1, if there is one.
    pub line: Option<usize>,
    /// What is wrong.
    pub problem: String,
}

impl Error {
    pub(crate) fn whole(problem: impl Into<String>) -> Self {
        Self { line: None, problem: problem.into() }
    }

    /// A complaint about a row, in terms of its line.
    pub(crate) fn located(error: pf_models::Error, line: impl Fn(usize) -> usize) -> Self {
        match error {
            pf_models::Error::BadRow { index, problem } => Self::at(line(index), problem),
            other => Self::whole(other.to_string()),
        }
    }

    pub(crate) fn at(line: usize, problem: impl Into<String>) -> Self {
        Self { line: Some(line), problem: problem.into() }
    }
}

/// Text from a file, made short and safe to show on a terminal.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let shown: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { '?' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().count() > LONGEST { "..." } else { "" })
}

/// Names, quoted, as far as a message has room for them.
pub(crate) fn listing(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST_SHOWN: usize = 40;
    let shown = names.into_iter().enumerate().take(MOST_SHOWN + 1);
    let shown = shown.map(|(place, name)| match place {
        MOST_SHOWN => "...".into(),
        _ => quoted(name.as_ref()),
    });
    shown.collect::<Vec<_>>().join(", ")
}
