//! A file that is read when it is first needed, and only once.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::error::Error;

/// A file's bytes, or why there are none.
type Contents = Result<Vec<u8>, String>;

/// A file on disk or in memory. The path `-` is standard input. Clones share the contents.
#[derive(Clone)]
pub struct File {
    path: PathBuf,
    contents: Arc<OnceLock<Contents>>,
}

impl File {
    /// A file in memory, which messages call by this name.
    pub fn holding(name: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) -> Self {
        Self::with_contents(name.into(), Ok(bytes.into()))
    }

    /// A file that another process has read, or failed to.
    #[doc(hidden)]
    pub fn with_contents(path: PathBuf, contents: Contents) -> Self {
        Self { path, contents: Arc::new(contents.into()) }
    }

    /// Its path or its name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    #[doc(hidden)]
    pub fn contents(&self) -> &Contents {
        self.contents.get_or_init(|| fetch(&self.path))
    }

    /// What a file that is rewritten holds now. One that is not there yet counts as empty.
    #[doc(hidden)]
    pub fn latest_contents(&self) -> Cow<'_, Contents> {
        let fetched = || if self.path.is_file() { fetch(&self.path) } else { Ok(Vec::new()) };
        self.contents.get().map_or_else(|| Cow::Owned(fetched()), Cow::Borrowed)
    }

    pub(crate) fn read(&self) -> Result<&[u8], Error> {
        self.contents().as_deref().map_err(|problem| Error::in_file(self, problem))
    }
}

impl<P: AsRef<Path> + ?Sized> From<&P> for File {
    fn from(path: &P) -> Self {
        Self { path: path.as_ref().into(), contents: Arc::default() }
    }
}

impl fmt::Display for File {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&name(&self.path))
    }
}

impl fmt::Debug for File {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("File").field(&self.path).finish()
    }
}

pub(crate) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What to call a path in a message.
pub(crate) fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

fn fetch(path: &Path) -> Contents {
    if is_standard_input(path) {
        return within_limit(std::io::stdin(), 0);
    }
    let file = std::fs::File::open(path).map_err(unreadable)?;
    within_limit(&file, file.metadata().map_or(0, |about| about.len()))
}

fn unreadable(error: std::io::Error) -> String {
    format!("cannot be read: {error}; check the path")
}

fn within_limit(source: impl Read, stated_size: u64) -> Contents {
    let (mut bytes, limit) = (Vec::new(), pf_data::MOST_BYTES as u64);
    if stated_size <= limit
        && source.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 <= limit
    {
        return Ok(bytes);
    }
    Err(format!(
        "is over the limit of {} GiB; keep only the rows and columns that you need",
        limit >> 30
    ))
}
