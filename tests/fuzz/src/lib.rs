//! Runs `pf` on files in memory. Any answer or error will do; a panic is a fault.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use pf_infer::Progress;
use pf_models::Family;

const PATIENCE: Duration = Duration::from_millis(20);
const COUNTS: &[u8] = b"year,y,z\n2001,1,3\n2002,0,1\n2003,1,4\n2004,,1\n2005,1,5\n2006,0,9\n2007,0,2\n2008,1,6\n2009,1,5\n2010,0,3\n2011,1,5\n2012,1,8\n2013,0,9\n";

/// Every path has contents, so that no real file is read.
struct Memory<'a> {
    fuzzed: &'a [u8],
    deadline: Instant,
}

impl pf_cli::Host for Memory<'_> {
    fn file(&self, path: &Path) -> Option<&[u8]> {
        Some(match path.file_stem().and_then(|stem| stem.to_str()) {
            Some("fuzzed") => self.fuzzed,
            Some("nile") => include_bytes!("../../../data/nile.csv"),
            Some("panel") => include_bytes!("../../../data/panel.csv"),
            _ => COUNTS,
        })
    }

    fn model(&self, _: &str) -> Option<Box<dyn Family>> {
        None
    }

    fn progress(&self, _: Progress) -> ControlFlow<()> {
        if Instant::now() < self.deadline {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn wants_report(&self) -> bool {
        true
    }
}

/// Runs a command, in which any file with the stem `fuzzed` holds these bytes.
pub fn run<'a>(words: impl Iterator<Item = &'a str>, fuzzed: &[u8]) {
    let words = ["pf", "--threads", "1"].into_iter().chain(words).map(OsString::from).collect();
    if let Err(failure) =
        pf_cli::run(words, &Memory { fuzzed, deadline: Instant::now() + PATIENCE })
    {
        assert!(!failure.message.is_empty());
    }
}
