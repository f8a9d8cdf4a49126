//! Checkpoint files. `docs/checkpoints.md` defines the format.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::destination::Destination;
use super::settings::Settings;
use crate::error::Error;
use crate::file::File;
use crate::log::Log;
use pf_infer::Store;
use pf_models::Series;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const FORMAT: &str = "pfkit-checkpoint";
const VERSION: u32 = 1;
const INTERVAL: Duration = Duration::from_secs(2);

/// The file's first line.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Header {
    format: String,
    version: u32,
    settings: Settings,
    /// The rows that the progress rests on, and their digest.
    rows: usize,
    data: String,
    /// What `--demean` subtracted from each column.
    pub means: Vec<f64>,
    /// The parameters, if they were fitted first, and whether that fit was reliable.
    pub fitted: Option<(Vec<f64>, bool)>,
}

/// A checkpoint that has been read and found whole, or that does not exist yet.
pub(crate) struct Checkpoint {
    file: File,
    /// Only the leader has one.
    destination: Option<Destination>,
    pub header: Header,
    words: Option<Vec<u64>>,
    is_discarded: AtomicBool,
    series: Series,
    due: Mutex<Instant>,
}

fn refusal(file: &File, problem: impl std::fmt::Display) -> Error {
    Error::in_file(
        file,
        format!("{problem}. It was left as it is; remove it, or give --checkpoint another name"),
    )
}

fn parse(bytes: &[u8]) -> Result<(Header, Vec<u64>), String> {
    #[derive(Deserialize)]
    struct Label {
        format: String,
        version: u32,
    }
    let line = bytes.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default();
    match serde_json::from_slice(line) {
        Ok(Label { format, version: VERSION }) if format == FORMAT => {}
        Ok(Label { format, version }) if format == FORMAT => {
            return Err(format!("has format version {version}, which this pf does not know"));
        }
        _ => return Err("is not a checkpoint, or is damaged".into()),
    }
    let whole = bytes
        .split_last_chunk::<32>()
        .filter(|(body, digest)| Sha256::digest(body)[..] == digest[..]);
    let contents = whole
        .and_then(|(body, _)| Some((serde_json::from_slice(line).ok()?, body.get(line.len()..)?)));
    let (header, words) = contents.ok_or("is damaged: its checksum does not match")?;
    Ok((header, words.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).collect()))
}

pub(crate) fn digest(series: &Series, rows: usize) -> String {
    let mut hasher = Sha256::new();
    for row in series.rows().take(rows) {
        for number in row.values().iter().chain(row.regressors()).chain(&[row.trials(), row.gap()])
        {
            hasher.update(if number.is_nan() { u64::MAX } else { number.to_bits() }.to_le_bytes());
        }
    }
    // Later points of a curve may be added with later rows.
    let end = rows.checked_sub(1).map_or(f64::NEG_INFINITY, |last| series.row(last).time());
    for (_, curve) in series.curves() {
        let points = curve.times.iter().zip(&curve.values).take_while(|(time, _)| **time <= end);
        points.flat_map(<[_; 2]>::from).for_each(|number| hasher.update(number.to_le_bytes()));
    }
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Checkpoint {
    /// It must not be one of the `inputs`.
    pub fn open(file: &File, inputs: &[&Path], is_leader: bool) -> Result<Self, Error> {
        let destination =
            is_leader.then(|| Destination::new("--checkpoint", file.path(), inputs)).transpose()?;
        if destination.as_ref().is_some_and(Destination::is_stream) {
            return Err(Error::in_file(
                file,
                "is a stream, and a checkpoint must be replaced and read back; give --checkpoint the name of a file",
            ));
        }
        let contents = file.latest_contents();
        let (header, words) = match contents.as_deref().map_err(|own| Error::in_file(file, own))? {
            [] => (Header { format: FORMAT.into(), version: VERSION, ..Header::default() }, None),
            bytes => parse(bytes)
                .map(|(header, words)| (header, Some(words)))
                .map_err(|problem| refusal(file, problem))?,
        };
        Ok(Self {
            file: file.clone(),
            destination,
            header,
            words,
            is_discarded: AtomicBool::new(false),
            series: Series::default(),
            // An early save shows early if saving fails.
            due: Mutex::new(Instant::now() + INTERVAL / 10),
        })
    }

    pub fn refusal(&self, problem: &str) -> Error {
        refusal(&self.file, problem)
    }

    /// How many rows an earlier run had taken, if there was one.
    pub fn resumes_at(&self) -> Option<usize> {
        self.words.as_ref().map(|_| self.header.rows)
    }

    /// Says so, if the run could not go on from the saved rows.
    pub fn note_if_discarded(&self, log: &Log) {
        if self.is_discarded.load(Ordering::Relaxed) {
            log.note("the checkpoint lacked some of what this version keeps, so its rows were worked out again, and it is now up to date");
        }
    }

    /// Ties it to this run, or refuses if it comes from another. `may_grow` allows new rows at the end.
    pub fn claim(
        &mut self,
        settings: Settings,
        series: &Series,
        may_grow: bool,
    ) -> Result<(), Error> {
        if let Some(rows) = self.resumes_at() {
            if let Some(contrast) = self.header.settings.contrast(&settings) {
                return Err(self.refusal(&format!("comes from other settings: {contrast}")));
            }
            if rows > series.len()
                || rows < series.len() && !may_grow
                || digest(series, rows) != self.header.data
            {
                return Err(self.refusal(&format!("comes from other data, of {rows} rows")));
            }
        }
        (self.header.settings, self.series) = (settings, series.clone());
        Ok(())
    }
}

impl Store for Checkpoint {
    fn saved(&self) -> Option<&[u64]> {
        self.words.as_deref()
    }

    fn discard(&self) {
        self.is_discarded.store(true, Ordering::Relaxed);
    }

    fn is_due(&self) -> bool {
        let (Ok(mut due), Some(_)) = (self.due.try_lock(), &self.destination) else { return false };
        let is_due = Instant::now() >= *due;
        if is_due {
            *due = Instant::now() + INTERVAL;
        }
        is_due
    }

    fn save(&self, rows: usize, words: &[u64]) -> Result<(), String> {
        let Some(destination) = &self.destination else { return Ok(()) };
        let (clock, header) = (
            Instant::now(),
            Header { rows, data: digest(&self.series, rows), ..self.header.clone() },
        );
        let mut bytes = serde_json::to_vec(&header).map_err(|error| error.to_string())?;
        bytes.push(b'\n');
        bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
        bytes.extend(Sha256::digest(&bytes));
        destination.write(&|out| out.write_all(&bytes)).map_err(|error| error.to_string())?;
        // A large state is saved less often, so that saving takes at most a tenth of the time.
        if let Ok(mut due) = self.due.lock() {
            *due = Instant::now() + INTERVAL.max(10 * clock.elapsed());
        }
        Ok(())
    }
}
