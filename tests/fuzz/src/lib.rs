//! Runs `pf` on files in memory. Any answer or error will do; a panic is a fault.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pfkit::{File, Observer, Progress};

const PATIENCE: Duration = Duration::from_millis(20);
const COUNTS: &[u8] = b"year,y,z\n2001,1,3\n2002,0,1\n2003,1,4\n2004,,1\n2005,1,5\n2006,0,9\n2007,0,2\n2008,1,6\n2009,1,5\n2010,0,3\n2011,1,5\n2012,1,8\n2013,0,9\n";

struct Deadline(Instant);

impl Observer for Deadline {
    fn progress(&self, _: Progress) -> ControlFlow<()> {
        if Instant::now() < self.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// Runs a command, in which any file with the stem `fuzzed` holds these bytes.
pub fn run<'a>(words: impl Iterator<Item = &'a str>, fuzzed: &[u8]) {
    // Every path has contents, so that no real file is read.
    let open = |path: &Path| {
        let bytes = match path.file_stem().and_then(|stem| stem.to_str()) {
            Some("fuzzed") => fuzzed,
            Some("nile") => include_bytes!("../../../data/nile.csv"),
            Some("panel") => include_bytes!("../../../data/panel.csv"),
            _ => COUNTS,
        };
        File::holding(path, bytes)
    };
    let words: Vec<OsString> = ["pf"].into_iter().chain(words).map(OsString::from).collect();
    let Some(mut request) = pf_cli::request(&words, &open) else { return };
    request.options.observer = Arc::new(Deadline(Instant::now() + PATIENCE));
    let texts = || {
        let answer = request.run()?;
        Ok([answer.to_string(), answer.to_json().to_string(), answer.to_html()?])
    };
    match pfkit::on_threads(Some(1), texts).flatten() {
        Ok(texts) => assert!(texts.iter().all(|text| !text.is_empty())),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}
