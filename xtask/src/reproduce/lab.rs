//! What an experiment works with: its scale, its data, and replicates that are kept as they finish.

use std::path::{Path, PathBuf};

use super::ledger::Ledger;
use super::runs::Runs;
use crate::Outcome;
use indicatif::{ProgressBar, ProgressStyle};
use pf_cluster::Cluster;
use pf_data::Request;
use pf_eis::ImportanceSampler;
use pf_filters::{Auxiliary, Jitter, Proposal};
use pf_infer::{Error, MethodOptions, Workers};
use pf_models::{Family, Key, Series, simulate};
use pf_num::Persist;
use sha2::{Digest, Sha256};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Scale {
    /// Every exhibit within ten minutes on two cores, with wide errors
    Quick,
    /// About an hour
    Standard,
    /// The published sizes
    Paper,
}

/// A real series that a paper uses, and that cannot be shipped.
#[derive(Clone, Copy)]
pub enum Source {
    EarlySterling,
    Sterling,
    GeAndIbm,
    Sp500,
}

const FILES: [&str; 4] = [
    "sterling-1981-1982.csv",
    "sterling-1981-1985.csv",
    "ge-ibm-1990-2012.csv",
    "sp500-1995-2007.csv",
];

/// Each paper's central method passes through here, so that a test can plant a fault in it.
#[derive(Clone, Copy)]
pub struct Methods {
    pub smooth_filter: fn(&mut MethodOptions),
    pub auxiliary: fn() -> Box<dyn Proposal>,
    pub sampler: fn(&mut ImportanceSampler),
    pub jitter: fn(&mut Jitter),
}

impl Methods {
    pub const SOUND: Self = Self {
        smooth_filter: |_| {},
        auxiliary: || Box::new(Auxiliary::with_defence(0.0)),
        sampler: |_| {},
        jitter: |_| {},
    };
}

pub struct Lab<'a> {
    pub scale: Scale,
    pub methods: Methods,
    /// The series of each [`Source`] that was given.
    data: [Option<Series>; 4],
    /// The text of the shipped sterling series, from which stand-ins are cut.
    pub prices: String,
    /// Where rank 0 keeps the finished replicates.
    work: PathBuf,
    cluster: &'a Cluster,
}

/// Rank 0 makes a value or fails, and every rank gets the same.
fn shared<T: Persist + Default>(
    cluster: &Cluster,
    make: impl FnOnce() -> Outcome<T>,
) -> Outcome<T> {
    let (value, problem) = cluster.share(|| match make() {
        Ok(value) => (value, None),
        Err(error) => (T::default(), Some(error.to_string())),
    });
    problem.map_or(Ok(value), |problem| Err(problem.into()))
}

/// The series' columns, or none if there is no file.
fn read(file: &Path, source: Source) -> Outcome<Vec<Vec<f64>>> {
    let mut request = Request::default();
    match source {
        Source::EarlySterling => {}
        Source::Sterling => request.demean = true,
        Source::GeAndIbm => request.count = 2,
        Source::Sp500 => request.prices = true,
    }
    if !file.exists() {
        eprintln!("warning: there is no {}, so a stand-in takes its place", file.display());
        return Ok(Vec::new());
    }
    let data = pf_data::read(&std::fs::read(file)?, &request);
    let series = data.map_err(|error| format!("{}: {error}", file.display()))?.series;
    Ok((0..series.columns()).map(|column| series.column(column).collect()).collect())
}

fn read_all(folder: &Path) -> Outcome<Vec<Vec<Vec<f64>>>> {
    if !folder.is_dir() {
        let (folder, files) = (folder.display(), FILES.join(", "));
        return Err(format!("{folder} is not a folder; give the one that holds {files}").into());
    }
    let sources = [Source::EarlySterling, Source::Sterling, Source::GeAndIbm, Source::Sp500];
    sources.into_iter().map(|source| read(&folder.join(FILES[source as usize]), source)).collect()
}

impl<'a> Lab<'a> {
    pub fn open(
        scale: Scale,
        folder: Option<&Path>,
        out: &Path,
        cluster: &'a Cluster,
    ) -> Outcome<Self> {
        let mut data = [const { None }; 4];
        let given = shared(cluster, || folder.map_or(Ok(Vec::new()), read_all))?;
        for (series, columns) in data.iter_mut().zip(given).filter(|(_, own)| !own.is_empty()) {
            *series = Some(Series::from_columns(&columns)?);
        }
        // Work is taken up again only by the same program, at the same scale, on the same data.
        let digest = Sha256::new()
            .chain_update(std::fs::read(std::env::current_exe()?)?)
            .chain_update(format!("{data:?}"))
            .finalize();
        let name: String = digest[..6].iter().map(|byte| format!("{byte:02x}")).collect();
        let name = format!("{scale:?}-{name}").to_lowercase();
        if cluster.share(|| name.clone()) != name {
            return Err("the program or the scale is not that of rank 0; make them the same".into());
        }
        let work = out.join("work").join(name);
        if cluster.is_leader() {
            std::fs::create_dir_all(&work).map_err(|error| {
                format!("cannot make {}: {error}; give another --out", work.display())
            })?;
        }
        let prices = shared(cluster, || {
            let unreadable = |error| format!("cannot read {}: {error}", xtask::PRICES);
            Ok(std::fs::read_to_string(xtask::PRICES).map_err(unreadable)?)
        })?;
        Ok(Self { scale, methods: Methods::SOUND, data, prices, work, cluster })
    }

    /// The one of three sizes that goes with the scale.
    pub fn size<T: Copy>(&self, sizes: [T; 3]) -> T {
        sizes[self.scale as usize]
    }

    /// The real series, or else a stand-in; and whether it is the real one.
    pub fn series(
        &self,
        source: Source,
        stand_in: impl FnOnce() -> Outcome<Series>,
    ) -> Outcome<(Series, bool)> {
        match &self.data[source as usize] {
            Some(series) => Ok((series.clone(), true)),
            None => Ok((stand_in()?, false)),
        }
    }

    /// The names of the real series that were given.
    pub fn given(&self) -> Vec<&str> {
        FILES
            .into_iter()
            .zip(&self.data)
            .filter(|(_, series)| series.is_some())
            .map(|(file, _)| file)
            .collect()
    }

    /// Numbered replicates, in parallel. The study's name and the number fix each one's key.
    pub fn replicate(
        &self,
        study: &str,
        count: usize,
        job: impl Fn(usize, Key) -> Outcome<Vec<f64>> + Sync,
    ) -> Outcome<Runs> {
        let mut ledger = None;
        let finished: Vec<Option<Vec<f64>>> = shared(self.cluster, || {
            let name = study.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
            let ledger = ledger.insert(Ledger::open(&self.work.join(name))?);
            Ok((0..count).map(|number| ledger.finished.remove(&number)).collect())
        })?;
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")?;
        let bar =
            if ledger.is_some() { ProgressBar::new(count as u64) } else { ProgressBar::hidden() };
        let bar = bar.with_style(style).with_message(study.to_owned());
        let stop =
            |error: Box<dyn std::error::Error + Send + Sync>| Error::Request(error.to_string());
        let one = |number: usize| match &finished[number] {
            Some(values) => Ok(values.clone()),
            None => job(number, key(study).numbered(number as u64)).map_err(stop),
        };
        let receive = |number: usize, values: &mut Vec<f64>| {
            bar.inc(1);
            let ledger = ledger.as_ref().filter(|_| finished[number].is_none());
            ledger.map_or(Ok(()), |ledger| ledger.add(number, values).map_err(stop))
        };
        let rows = <dyn Workers>::map(self.cluster, count, one, receive);
        bar.finish_and_clear();
        Ok(Runs::new(rows?))
    }

    /// One long job, kept when it finishes.
    pub fn once(
        &self,
        study: &str,
        job: impl Fn(Key) -> Outcome<Vec<f64>> + Sync,
    ) -> Outcome<Vec<f64>> {
        Ok(self.replicate(study, 1, |_, key| job(key))?.row(0).to_vec())
    }
}

/// All the randomness of the reproduction comes from these keys.
pub fn key(purpose: &str) -> Key {
    Key::new(1).named(purpose)
}

pub fn draw_series(
    family: &dyn Family,
    values: &[f64],
    length: usize,
    key: Key,
) -> Outcome<Series> {
    let template = Series::missing(length, family.description().abilities.columns);
    Ok(simulate(&*family.at(values)?, template, key)?.series)
}

/// Some rows of a series.
pub fn stretch(series: &Series, rows: std::ops::Range<usize>) -> Outcome<Series> {
    let column =
        |column: usize| series.column(column).take(rows.end).skip(rows.start).collect::<Vec<_>>();
    Ok(Series::from_columns(&(0..series.columns()).map(column).collect::<Vec<_>>())?)
}

/// Values by name, as options take them.
pub fn named(values: &[(&str, f64)]) -> Vec<(String, f64)> {
    values.iter().map(|(name, value)| (name.to_string(), *value)).collect()
}

/// `count` evenly spaced numbers, ends included.
pub fn spaced(low: f64, high: f64, count: usize) -> Vec<f64> {
    (0..count).map(|step| low + (high - low) * step as f64 / (count - 1) as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stopped_study_goes_on_to_the_same_results_without_redoing_any() {
        let [stopped, unbroken] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let study = |out: &Path, allowed: std::ops::Range<usize>| {
            let job = |number, key: Key| {
                if allowed.contains(&number) {
                    Ok(vec![key.stream().uniform()])
                } else {
                    Err("stop".into())
                }
            };
            Lab::open(Scale::Paper, None, out, &Cluster::default())
                .unwrap()
                .replicate("study", allowed.end, job)
                .map(|runs| runs.column(0))
        };
        study(stopped.path(), 0..5).unwrap();
        assert_eq!(study(stopped.path(), 5..9).unwrap(), study(unbroken.path(), 0..9).unwrap());
    }
}
