//! From a command line to a request.

mod choice;
mod commands;
mod request;
mod shared;

pub use commands::{Cli, Command};

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{CommandFactory, FromArgMatches};

pub fn parse(words: &[OsString], version: String) -> Result<Cli, clap::Error> {
    let matches = Cli::command().version(version).try_get_matches_from(words).map_err(with_tip)?;
    Cli::from_arg_matches(&matches)
}

/// Adds the likely cause to an error about one word too many.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let is_word = |value: &ContextValue| !value.to_string().starts_with('-');
    if error.kind() == ErrorKind::UnknownArgument
        && error.get(ContextKind::InvalidArg).is_some_and(is_word)
    {
        let tip = "write a list with commas and no spaces, as in sv,sv-t, and quote a name that has a space";
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// A complaint of the parser on one line, without the usage.
pub fn brief_error(error: &clap::Error) -> pfkit::Error {
    let text = error.to_string();
    let is_advice = |line: &&str| !line.starts_with("Usage:") && !line.starts_with("For more");
    let lines = text.lines().take_while(is_advice).map(str::trim);
    let lines: Vec<&str> = lines.filter(|line| !line.is_empty()).collect();
    pfkit::Error::input(lines.join(" ").trim_start_matches("error: "))
}

/// The command line as it could be typed again.
pub fn quoted(words: &[OsString]) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_=.,/:".contains(c);
    let quoted = |word: &OsString| match word.to_string_lossy() {
        word if word.chars().all(is_plain) && !word.is_empty() => word.into(),
        word => format!("'{}'", word.replace('\'', r"'\''")),
    };
    ["pf".into()].into_iter().chain(words.iter().skip(1).map(quoted)).collect::<Vec<_>>().join(" ")
}
