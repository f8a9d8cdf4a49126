//! Paths such as `/dev/stdout`, which name a file that the shell has opened already.

use std::fs::File;
use std::io::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};

/// An entry in a folder of open files, such as `/proc/self/fd/1`.
pub struct Descriptor(PathBuf);

impl Descriptor {
    /// The one that a path leads to. Links are followed one at a time, since the last leads on to
    /// the file itself.
    pub fn at(path: &Path) -> Option<Self> {
        const MOST_LINKS: usize = 40;
        let mut path = std::path::absolute(path).ok()?;
        for _ in 0..MOST_LINKS {
            let folder = path.parent()?.canonicalize().ok()?;
            let entry = folder.join(path.file_name()?);
            if folder == Path::new("/dev/fd")
                || folder.starts_with("/proc") && folder.ends_with("fd")
            {
                return Some(Self(entry));
            }
            path = folder.join(entry.read_link().ok()?);
        }
        None
    }

    /// Fails unless it is open for writing, which the entry's own permissions show.
    pub fn check(&self) -> Result<()> {
        match self.0.symlink_metadata()?.permissions().readonly() {
            true => Err(Error::from(ErrorKind::PermissionDenied)),
            false => Ok(()),
        }
    }

    /// Opens it to write after what it holds.
    pub fn open(&self) -> Result<File> {
        self.standard().map_or_else(|| File::options().append(true).open(&self.0), Ok)
    }

    /// Standard output or error, if it is the same file. They must share their place in it.
    #[cfg(unix)]
    fn standard(&self) -> Option<File> {
        use std::os::{fd::AsFd, unix::fs::MetadataExt};
        let identity = |about: std::fs::Metadata| (about.dev(), about.ino());
        let own = self.0.metadata().map(identity).ok()?;
        let (out, error) = (std::io::stdout(), std::io::stderr());
        let mut streams = [out.as_fd(), error.as_fd()];
        streams.rotate_left(usize::from(self.0.ends_with("2")));
        let files =
            streams.into_iter().flat_map(|stream| stream.try_clone_to_owned()).map(File::from);
        { files }.find(|file| file.metadata().map(identity).is_ok_and(|theirs| theirs == own))
    }

    #[cfg(not(unix))]
    fn standard(&self) -> Option<File> {
        None
    }
}
