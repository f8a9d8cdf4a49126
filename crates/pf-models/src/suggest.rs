//! Guessing what a mistyped name meant.

/// ` (did you mean `…`?)` with the known name that is closest, or nothing if none is close.
#[doc(hidden)]
pub fn did_you_mean(name: &str, known: &[impl AsRef<str>]) -> String {
    let plain = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let distance = |known: &str| strsim::damerau_levenshtein(&plain(name), &plain(known));
    let nearest = known
        .iter()
        .map(AsRef::as_ref)
        .filter(|known| known.len() < 80)
        .min_by_key(|known| distance(known));
    let is_close =
        |known: &&str| 3 * distance(known) <= name.chars().count().max(known.chars().count());
    nearest
        .filter(is_close)
        .map_or(String::new(), |known| format!(" (did you mean `{}`?)", known.escape_debug()))
}
