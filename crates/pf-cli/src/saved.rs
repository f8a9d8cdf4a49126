//! Saved fits and posteriors. `docs/command.md` defines the formats.

use std::collections::BTreeMap;
use std::path::Path;

use crate::failure::Failure;
use crate::output::Console;
use serde::Deserialize;
use serde_json::value::RawValue;

pub const FIT_FORMAT: &str = "pfkit-fit";
pub const FIT_VERSION: u32 = 1;
pub const POSTERIOR_FORMAT: &str = "pfkit-posterior";
pub const POSTERIOR_VERSION: u32 = 1;
pub const SERIES_FORMAT: &str = "pfkit-series";
pub const SERIES_VERSION: u32 = 1;
pub const DRAWS_VERSION: f64 = 1.0;

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

/// What a fit and a posterior's summary have in common.
#[derive(Deserialize)]
struct Summary {
    model: String,
    #[serde(alias = "converged")]
    reliable: bool,
    params: BTreeMap<String, Estimate>,
}

#[derive(Deserialize)]
struct Estimate {
    #[serde(alias = "mean")]
    estimate: f64,
}

/// Parameter values from a file: one set, or weighted draws.
#[derive(Debug)]
pub struct Saved {
    /// A file of draws does not name its model.
    pub model: Option<String>,
    pub reliable: bool,
    /// It is a posterior without its draws.
    pub is_summary: bool,
    pub names: Vec<String>,
    /// Each draw's weight and values.
    pub draws: Vec<(f64, Vec<f64>)>,
}

impl Saved {
    pub fn read(path: &Path, console: &Console) -> Result<Self, Failure> {
        let (bytes, series) = (console.inputs.read(path)?, console.member.map(|own| own.name));
        let saved = if bytes.starts_with(b"chain,weight,") {
            from_csv(&bytes)
        } else {
            from_json(&bytes, series)
        };
        saved.map_err(|problem| Failure::in_file(path, problem))
    }

    /// The weighted mean of each parameter.
    pub fn means(&self) -> Vec<(String, f64)> {
        let weights: Vec<f64> = self.draws.iter().map(|draw| draw.0).collect();
        let mean = |position: usize| {
            pf_num::Moments::weighted(
                &self.draws.iter().map(|draw| draw.1[position]).collect::<Vec<_>>(),
                &weights,
            )
            .mean
        };
        self.names.iter().cloned().zip((0..).map(mean)).collect()
    }
}

fn not_saved(cause: impl std::fmt::Display) -> String {
    format!(
        "is not a saved fit or posterior ({cause}); make one with `pf fit` or `pf sample` and --out FILE"
    )
}

fn too_new(version: impl std::fmt::Display) -> String {
    format!("has format version {version}, which this pf does not know; use a newer pf")
}

/// One series' own result, from those of `--each`.
fn of_series(bytes: &[u8], name: Option<&str>) -> Result<Saved, String> {
    #[derive(Deserialize)]
    struct Results<'a> {
        #[serde(borrow)]
        series: BTreeMap<String, &'a RawValue>,
    }
    let name = name.ok_or("holds a result for each of several series; add --each")?;
    let Results { series } = serde_json::from_slice(bytes).map_err(not_saved)?;
    let own = series.get(name).map(|own| own.get().as_bytes());
    match own.filter(|own| serde_json::from_slice::<Header>(own).is_ok()) {
        Some(own) => from_json(own, None),
        None => Err("holds no fit or posterior of this series; fit it first".into()),
    }
}

fn from_json(bytes: &[u8], series: Option<&str>) -> Result<Saved, String> {
    let Header { format, version } = serde_json::from_slice(bytes).map_err(not_saved)?;
    match (&*format, version) {
        (FIT_FORMAT, FIT_VERSION) | (POSTERIOR_FORMAT, POSTERIOR_VERSION) => {}
        (SERIES_FORMAT, SERIES_VERSION) => return of_series(bytes, series),
        (FIT_FORMAT | POSTERIOR_FORMAT | SERIES_FORMAT, _) => return Err(too_new(version)),
        _ => return Err(not_saved(format!("its format is {format:?}"))),
    }
    let Summary { model, reliable, params } = serde_json::from_slice(bytes).map_err(not_saved)?;
    let (names, values) = params.into_iter().map(|(name, saved)| (name, saved.estimate)).unzip();
    Ok(Saved {
        model: Some(model),
        reliable,
        is_summary: format == POSTERIOR_FORMAT,
        names,
        draws: vec![(1.0, values)],
    })
}

fn from_csv(bytes: &[u8]) -> Result<Saved, String> {
    let mut reader = csv::Reader::from_reader(bytes);
    let header: Vec<String> =
        reader.headers().map_err(not_saved)?.iter().map(String::from).collect();
    // A table renames a parameter that has the name of an earlier column.
    let original = |name: &String| match &**name {
        "chain_input" | "weight_input" => name.replace("_input", ""),
        _ => name.clone(),
    };
    let names = match &header[..] {
        [_, _, names @ .., _, version] if version == "format_version" => {
            names.iter().map(original).collect::<Vec<_>>()
        }
        _ => return Err(not_saved("its last column is not format_version")),
    };
    let mut draws = Vec::new();
    for (row, cells) in reader.deserialize::<Vec<f64>>().enumerate() {
        let cells = cells.map_err(not_saved)?;
        let (weight, version) = (cells[1], cells[cells.len() - 1]);
        if version != DRAWS_VERSION {
            return Err(too_new(version));
        } else if !(0.0..=1.0).contains(&weight) {
            return Err(not_saved(format!("line {} has the weight {weight}", row + 2)));
        }
        draws.extend((weight > 0.0).then(|| (weight, cells[2..][..names.len()].to_vec())));
    }
    if draws.is_empty() {
        return Err(not_saved("it has no draws"));
    }
    Ok(Saved { model: None, reliable: true, is_summary: false, names, draws })
}
