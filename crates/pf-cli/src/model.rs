//! Models by name, by file, or from the host.

use std::path::Path;

use crate::failure::Failure;
use crate::output::Console;
use pf_models::Family;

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
    let hosted = console.host.as_ref().and_then(|host| host.model(name));
    if hosted.is_some() || !is_file(name) {
        return Ok(hosted);
    }
    let path = Path::new(name);
    let bytes = console.read(path)?;
    // Only a comment can hold what is not UTF-8 and pass.
    let family = pf_formula::compile(short_name(name), &String::from_utf8_lossy(&bytes));
    family.map(Some).map_err(|error| Failure::in_file(path, error))
}
