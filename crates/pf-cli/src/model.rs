//! Models by name, by file, or from the host.

use std::path::Path;

use crate::failure::Failure;
use crate::output::Console;
use pf_models::{Description, Family};

/// No built-in name has a dot or a slash.
pub fn is_file(name: &str) -> bool {
    name.contains(['.', '/', '\\'])
}

/// What saved results call a model. A file keeps its name when it is moved.
pub fn short_name(name: &str) -> &str {
    Path::new(name).file_name().and_then(|name| name.to_str()).unwrap_or(name)
}

/// The model, unless the name is for a built-in one.
pub fn own(name: &str, console: &Console) -> Result<Option<Box<dyn Family>>, Failure> {
    let hosted = console.inputs.host.and_then(|host| host.model(name));
    if hosted.is_some() || !is_file(name) {
        return Ok(hosted);
    }
    let path = Path::new(name);
    let bytes = console.inputs.read(path)?;
    let swapped =
        || Failure::in_file(path, "is not a model file; give the model first, and then the data");
    let text = pf_data::decode(&bytes).map_err(|_| swapped())?;
    let is_table = path.extension().is_some_and(|own| own.eq_ignore_ascii_case("csv"));
    let family = pf_formula::compile(short_name(name), &text);
    family
        .map(Some)
        .map_err(|error| if is_table { swapped() } else { Failure::in_file(path, error) })
}

/// All that a model file says, without its layout and comments.
pub fn statements(description: &Description) -> String {
    let parameters = description.parameters.iter().map(|own| {
        format!("{} with {}", own.prior.statement(&own.name), own.domain.condition(&own.name))
    });
    parameters.chain(description.equations.iter().cloned()).collect::<Vec<_>>().join("; ")
}

/// Whether it is built in. Any other model names its observed columns.
pub fn is_built_in(description: &Description) -> bool {
    description.observed.is_empty()
}
