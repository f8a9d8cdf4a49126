//! A model file, compiled: its description and its programs.

use super::library::Library;
use super::tasks::Tasks;
use crate::graph::{Equations, Law, Parameter, Structure};
use crate::syntax::{Body, File};
use pf_models::Description;

pub struct Compiled {
    pub description: Description,
    pub library: Library,
    pub tasks: Tasks,
    pub parameters: Vec<Parameter>,
}

impl Compiled {
    pub fn new(name: &str, file: &File, equations: Equations) -> Self {
        let mut description =
            Description::new(name).summary(file.summary.unwrap_or("A model from a file"));
        for statement in
            file.statements.iter().filter(|statement| !matches!(statement.body, Body::Param(_)))
        {
            description = description.equation(statement.text);
        }
        let (model, mut library) = (Structure::new(&equations), Library::default());
        let mut description = model.describe(description);
        for (described, own) in description.parameters.iter_mut().zip(&equations.parameters) {
            described.has_own_prior = own.has_own_prior;
        }
        description.has_labels =
            equations.states.iter().any(|state| state.next.law == Some(Law::Bernoulli));
        let tasks = Tasks::new(&model, &description, &mut library);
        Self { description, library, tasks, parameters: equations.parameters }
    }
}
