//! Fits saved as JSON. `docs/command.md` defines the format.

use std::collections::BTreeMap;
use std::path::Path;

use crate::failure::Failure;
use serde::Deserialize;

pub const FIT_FORMAT: &str = "pfkit-fit";
pub const FIT_VERSION: u32 = 1;

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Deserialize)]
pub struct SavedFit {
    pub model: String,
    pub converged: bool,
    params: BTreeMap<String, SavedEstimate>,
}

#[derive(Deserialize)]
struct SavedEstimate {
    estimate: f64,
}

impl SavedFit {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let bytes = crate::input::read(path)?;
        let not_a_fit = |cause: &dyn std::fmt::Display| {
            Failure::in_file(
                path,
                format!("is not a saved fit ({cause}); make one with `pf fit ... --out FILE`"),
            )
        };
        match serde_json::from_slice(&bytes).map_err(|error| not_a_fit(&error))? {
            Header { format, .. } if format != FIT_FORMAT => {
                Err(not_a_fit(&format!("its format is {format:?}")))
            }
            Header { version: FIT_VERSION, .. } => {
                serde_json::from_slice(&bytes).map_err(|error| not_a_fit(&error))
            }
            Header { version, .. } => Err(Failure::in_file(
                path,
                format!(
                    "has format version {version}, which this pf does not know; use a newer pf"
                ),
            )),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = (String, f64)> {
        self.params.iter().map(|(name, saved)| (name.clone(), saved.estimate))
    }
}
