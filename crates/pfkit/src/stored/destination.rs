//! Writing a file whole or not at all, and never over an input. A stream is only added to.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::descriptor::Descriptor;
use crate::error::Error;
use crate::file::{is_standard_input, name};
use same_file::Handle;
use tempfile::NamedTempFile;

pub(crate) struct Destination {
    /// With links followed, so that it is their target that is replaced.
    path: PathBuf,
    descriptor: Option<Descriptor>,
}

/// The path with its links followed, though the file itself may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

/// Whether an input is this file. A shell may have opened it, as in `pf ... - < FILE`.
fn is_same(input: &Path, path: &Path) -> bool {
    if !is_standard_input(input) {
        return resolved(input) == path;
    }
    matches!((Handle::stdin(), Handle::from_path(path)), (Ok(one), Ok(other)) if one == other)
}

impl Destination {
    /// `option` is the one that named the path.
    pub fn new(option: &str, path: &Path, inputs: &[&Path]) -> Result<Self, Error> {
        let mut destination = Self { path: resolved(path), descriptor: Descriptor::at(path) };
        // Two outputs may follow one another into a stream.
        let is_shared = |other: &Path| {
            destination.descriptor.is_some()
                && Descriptor::at(other).is_some_and(|own| own.check().is_ok())
        };
        let clashes = |other: &&Path| is_same(other, &destination.path) && !is_shared(other);
        if !destination.is_device() && inputs.iter().any(clashes) {
            return Err(Error::in_file(
                name(path),
                format!(
                    "is an input or another output, and {option} would replace it; choose another name"
                ),
            ));
        }
        if path.is_dir() {
            return Err(Error::in_file(
                name(path),
                format!("is a folder; give {option} the name of a file"),
            ));
        }
        if let Some(descriptor) = &destination.descriptor {
            let problem = format!(
                "is not open for writing; redirect it, or give {option} the name of a file"
            );
            descriptor.check().map_err(|_| Error::in_file(name(path), problem))?;
            destination.path = path.into();
        } else if !destination.is_device() {
            destination.draft().map_err(|error| destination.failure(&error))?;
        }
        Ok(destination)
    }

    pub fn write(
        &self,
        write: &dyn Fn(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<(), Error> {
        let fill = |file: &std::fs::File| {
            let mut out = BufWriter::new(file);
            write(&mut out).and_then(|()| out.flush())
        };
        let outcome = if let Some(descriptor) = &self.descriptor {
            descriptor.open().and_then(|file| fill(&file))
        } else if self.is_device() {
            std::fs::File::create(&self.path).and_then(|file| fill(&file))
        } else {
            self.draft().and_then(|draft| {
                fill(draft.as_file())?;
                draft.as_file().sync_all()?;
                Ok(draft.persist(&self.path).map(drop)?)
            })
        };
        match outcome {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(self.failure(&error)),
            _ => Ok(()),
        }
    }

    /// Whether what is written flows on, and can be neither replaced nor read back.
    pub fn is_stream(&self) -> bool {
        self.descriptor.is_some() || self.is_device() && self.path != Path::new("/dev/null")
    }

    pub fn is_parquet(&self) -> bool {
        self.path.extension().is_some_and(|own| {
            ["parquet", "pq"].iter().any(|known| own.eq_ignore_ascii_case(known))
        })
    }

    /// What to say if its name promises another format, which is given by its usual extension.
    pub fn misnamed(&self, format: &str) -> Option<String> {
        const PROMISES: [&str; 10] =
            ["csv", "tsv", "json", "html", "xlsx", "xls", "parquet", "pdf", "png", "svg"];
        let extension = self.path.extension()?.to_str()?.to_ascii_lowercase();
        (extension != format && PROMISES.contains(&&*extension)).then(|| {
            let name = self.path.file_name().unwrap_or_default().display();
            format!("{name} holds {}; give it a name that ends in .{format}", format.to_uppercase())
        })
    }

    /// Whether it is something like a pipe, which must be written to and not replaced.
    fn is_device(&self) -> bool {
        self.path.metadata().is_ok_and(|metadata| !metadata.is_file())
    }

    /// A temporary file beside the destination, with the permissions that that has or would get.
    fn draft(&self) -> std::io::Result<NamedTempFile> {
        let folder = self
            .path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let draft =
            tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        if let Ok(existing) = self.path.metadata() {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(draft)
    }

    fn failure(&self, error: &std::io::Error) -> Error {
        Error::in_file(
            name(&self.path),
            format!(
                "cannot be written ({}); check that its folder exists and is writable",
                error.kind()
            ),
        )
    }
}
