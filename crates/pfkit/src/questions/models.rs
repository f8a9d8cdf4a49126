//! The built-in models, or one model in full.

use super::mechanism::{self, Flow};
use super::run::Named;
use crate::answer::{Answer, Body, aligned};
use crate::error::Error;
use crate::model::Model;
use crate::options::Options;
use pf_infer::Method;
use pf_models::{Description, Parameter, Series, builtin};
use pf_report::Report;
use serde::Serialize;

/// Some models, described.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Models {
    /// One for each.
    pub models: Vec<ModelSummary>,
}

/// What a model is, and which methods apply to it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ModelSummary {
    /// Its name.
    pub name: String,
    /// What it is, in one line.
    pub summary: String,
    /// Its equations.
    pub equations: Vec<String>,
    /// Its parameters' names.
    pub params: Vec<String>,
    /// The values that each may take.
    pub domains: Vec<String>,
    /// What they must meet together.
    pub constraints: Vec<String>,
    /// Each one's default prior.
    pub priors: Vec<String>,
    /// The states that are reported.
    pub states: Vec<String>,
    /// Those of them that flows change.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub compartments: Vec<String>,
    /// One for each `flow` line.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub flows: Vec<Flow>,
    /// The methods that apply.
    pub methods: Vec<&'static str>,
    /// Why each other method does not.
    pub obstacles: Named<String>,
}

/// Describes one model, or with `None`, lists the built-in ones.
pub fn models(model: Option<&Model>) -> Result<Answer<Models>, Error> {
    let descriptions: Vec<Description> = match model {
        Some(model) => vec![model.unchecked(None)?.description().clone()],
        None => builtin::all().iter().map(|family| family.description().clone()).collect(),
    };
    let text = match model {
        Some(model) => details(&descriptions[0], model.is_built_in()),
        None => listing(&descriptions),
    };
    let (result, options) =
        (Models { models: descriptions.iter().map(summary).collect() }, Options::default());
    Ok(Answer::new(result, Body::Text(text), true, options.log(), move || {
        Ok(report(&descriptions))
    }))
}

fn report(descriptions: &[Description]) -> Report {
    let mut report =
        Report::new("Models", "Their equations, parameters, default priors and methods.");
    for description in descriptions {
        let row = |p: &Parameter| vec![p.domain.condition(&p.name), p.prior.statement(&p.name)];
        let note = format!(
            "{}. Methods: {}.",
            description.equations.join("; "),
            methods(description).join(", ")
        );
        let title = format!("{}: {}", description.name, description.summary);
        let rows = description.parameters.iter().map(row);
        report.table(&title, &["domain", "default prior"], rows, &note);
        mechanism::add_flows(&mut report, description);
    }
    report
}

fn methods(description: &Description) -> Vec<&'static str> {
    Method::usable(description, &Series::default()).into_iter().map(Method::name).collect()
}

fn states(description: &Description) -> Vec<String> {
    description.reported().map(|state| description.states[state].name.clone()).collect()
}

fn summary(description: &Description) -> ModelSummary {
    let parameters = || description.parameters.iter();
    let obstacle = |method: &Method| {
        Some((method.name().into(), method.obstacle(description, &Series::default())?.to_string()))
    };
    ModelSummary {
        name: description.name.clone(),
        summary: description.summary.clone(),
        equations: description.equations.clone(),
        params: parameters().map(|own| own.name.clone()).collect(),
        domains: parameters().map(|own| own.domain.condition(&own.name)).collect(),
        constraints: description.constraints.iter().map(ToString::to_string).collect(),
        priors: parameters().map(|own| own.prior.statement(&own.name)).collect(),
        states: states(description),
        compartments: mechanism::compartments(description),
        flows: mechanism::flows(description),
        methods: methods(description),
        obstacles: Method::ALL.iter().filter_map(obstacle).collect(),
    }
}

fn listing(descriptions: &[Description]) -> String {
    let row = |description: &Description| {
        vec![description.name.clone(), description.summary.clone(), methods(description).join(" ")]
    };
    let table = aligned(&["model", "what it is", "methods"], descriptions.iter().map(row), 3);
    format!("{table}\n\n`pf models MODEL` gives a model's equations, parameters and priors.")
}

fn details(description: &Description, is_built_in: bool) -> String {
    let parameter = |p: &Parameter| {
        vec![p.name.clone(), p.domain.condition(&p.name), p.prior.statement(&p.name)]
    };
    let method = |method: &Method| {
        let verdict = method
            .obstacle(description, &Series::default())
            .map_or("yes".into(), |reason| format!("no: {reason}"));
        vec![method.name().into(), verdict]
    };
    let notation = if is_built_in {
        "eps and eta are standard normal, and ' marks the next step. "
    } else {
        ""
    };
    let mut parts = states(description);
    let others = description.form.components.iter().filter(|name| !parts.contains(name));
    parts.extend(others.cloned().collect::<Vec<_>>());
    let flows = mechanism::text(description).map_or(String::new(), |text| format!("\n{text}"));
    let constraints: String =
        description.constraints.iter().map(|constraint| format!("\nwith {constraint}")).collect();
    [
        format!("{}: {}", description.name, description.summary),
        format!("  {}", description.equations.join("\n  ")),
        format!("{notation}States: {}.", parts.join(", ")) + &flows,
        aligned(
            &["parameter", "domain", "default prior"],
            description.parameters.iter().map(parameter),
            3,
        ) + &constraints,
        aligned(&["method", "applies"], Method::ALL.iter().map(method), 2),
    ]
    .join("\n\n")
}
