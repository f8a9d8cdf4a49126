//! The files that an answer is saved to.

use std::io::Write;
use std::path::Path;

use crate::answer::Answer;
use crate::error::Error;
use crate::problem::inputs;
use crate::request::Request;
use crate::stored::Destination;

/// Where an answer and its report go. Each is written whole or not at all, and never over an input.
#[derive(Default)]
pub struct Output {
    result: Option<Destination>,
    report: Option<Destination>,
    wants_json: bool,
}

impl Output {
    /// Checks the places now, so that no work is lost to them later.
    pub fn new(
        request: &Request,
        result: Option<&Path>,
        report: Option<&Path>,
        json: bool,
    ) -> Result<Self, Error> {
        let mut taken = inputs(&request.models, request.data.as_ref(), &request.options);
        let mut place = |option: &str, path: Option<_>| {
            let destination = path.map(|path| Destination::new(option, path, &taken)).transpose();
            taken.extend(path);
            destination
        };
        let output = Self {
            result: place("--out", result)?,
            report: place("--report", report)?,
            wants_json: Self::is_json(result, json),
        };
        if result.or(report).is_some() {
            place("--checkpoint", request.options.checkpoint.as_ref().map(|own| own.path()))?;
        }
        Ok(output)
    }

    /// Whether a table goes out as JSON, with all the fields around it: if `json` is set, or the
    /// result's name ends in `.json`.
    pub fn is_json(result: Option<&Path>, json: bool) -> bool {
        json || result.and_then(Path::extension).is_some_and(|own| own.eq_ignore_ascii_case("json"))
    }

    /// Saves the result: a table or draws as CSV, or as Parquet if its name says so, and anything else
    /// as JSON. Then saves the report, which ends with the `command`. Returns a note on each file whose
    /// name promises another format.
    pub fn save(&self, answer: &Answer, command: &str) -> Result<Vec<String>, Error> {
        let mut notes = Vec::new();
        let mut save = |file: &Destination, format: &str, write: &dyn Fn(&mut dyn Write) -> _| {
            file.write(write).map(|()| notes.extend(file.misnamed(format)))
        };
        if let Some(file) = &self.result {
            let series = answer.series();
            if !series.is_empty() && series.iter().all(|(_, own)| own.is_err()) {
                return Err(Error::numerical("no series has a result, so nothing was saved"));
            }
            match answer.table().filter(|_| !(answer.has_table_in_json() && self.wants_json)) {
                Some(table) if file.is_parquet() => {
                    save(file, "parquet", &|out| table.write_parquet(out))?
                }
                Some(table) => save(file, "csv", &|out| table.write_csv(out))?,
                None => save(file, "json", &|out| answer.write_json(out))?,
            }
        }
        if let Some(file) = &self.report {
            let html = answer.to_html_of(command)?;
            save(file, "html", &|out| out.write_all(html.as_bytes()))?;
        }
        Ok(notes)
    }
}
