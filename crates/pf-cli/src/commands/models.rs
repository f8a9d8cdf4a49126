//! `pf models`.

use crate::args::Models;
use crate::failure::{Failure, Trust};
use crate::output::{Console, aligned};
use pf_infer::Method;
use pf_models::builtin::{Options, all, by_name};
use pf_models::{Description, Series};
use serde_json::{Value, json};

pub fn run(args: &Models, console: &Console) -> Result<Trust, Failure> {
    let families = match &args.model {
        Some(name) => vec![
            crate::model::own(name, console)?
                .map_or_else(|| by_name(name, &Options::default()), Ok)?,
        ],
        None => all(),
    };
    let descriptions: Vec<&Description> =
        families.iter().map(|family| family.description()).collect();
    let text = if args.model.is_some() { details(descriptions[0]) } else { listing(&descriptions) };
    console.result(
        json!({ "models": descriptions.iter().copied().map(to_json).collect::<Value>() }),
        &text,
    )?;
    console.report(|| {
        let mut report = pf_report::Report::new(
            "Models",
            "Their equations, parameters, default priors and methods.",
        );
        for description in descriptions {
            let row = |p: &pf_models::Parameter| {
                vec![p.domain.condition(&p.name), p.prior.statement(&p.name)]
            };
            let note = format!(
                "{}. Methods: {}.",
                description.equations.join("; "),
                methods(description).join(", ")
            );
            let title = format!("{}: {}", description.name, description.summary);
            report.table(
                &title,
                &["domain", "default prior"],
                description.parameters.iter().map(row),
                &note,
            );
        }
        Ok(report)
    })?;
    Ok(Trust::Sound)
}

fn methods(description: &Description) -> Vec<&'static str> {
    Method::usable(description, &Series::default()).into_iter().map(Method::name).collect()
}

fn states(description: &Description) -> Vec<&str> {
    description.reported().map(|state| description.states[state].name.as_str()).collect()
}

fn to_json(description: &Description) -> Value {
    let parameters = || description.parameters.iter();
    json!({
        "name": description.name,
        "summary": description.summary,
        "equations": description.equations,
        "params": parameters().map(|parameter| parameter.name.clone()).collect::<Value>(),
        "domains": parameters().map(|parameter| parameter.domain.condition(&parameter.name)).collect::<Value>(),
        "constraints": description.constraints.iter().map(ToString::to_string).collect::<Value>(),
        "priors": parameters().map(|parameter| parameter.prior.statement(&parameter.name)).collect::<Value>(),
        "states": states(description),
        "methods": methods(description),
        "obstacles": Method::ALL.iter().filter_map(|method| Some((method.name(), method.obstacle(description, &Series::default())?))).collect::<Value>(),
    })
}

fn listing(descriptions: &[&Description]) -> String {
    let row = |description: &&Description| {
        vec![description.name.clone(), description.summary.clone(), methods(description).join(" ")]
    };
    let table = aligned(&["model", "what it is", "methods"], descriptions.iter().map(row), 3);
    format!("{table}\n\n`pf models MODEL` gives a model's equations, parameters and priors.")
}

fn details(description: &Description) -> String {
    let parameter = |p: &pf_models::Parameter| {
        vec![p.name.clone(), p.domain.condition(&p.name), p.prior.statement(&p.name)]
    };
    let method = |method: &Method| {
        let verdict = method
            .obstacle(description, &Series::default())
            .map_or("yes".into(), |reason| format!("no: {reason}"));
        vec![method.name().into(), verdict]
    };
    let notation = if crate::model::is_built_in(description) {
        "eps and eta are standard normal, and ' marks the next step. "
    } else {
        ""
    };
    let constraints: String =
        description.constraints.iter().map(|constraint| format!("\nwith {constraint}")).collect();
    [
        format!("{}: {}", description.name, description.summary),
        format!("  {}", description.equations.join("\n  ")),
        format!("{notation}States: {}.", states(description).join(", ")),
        aligned(
            &["parameter", "domain", "default prior"],
            description.parameters.iter().map(parameter),
            3,
        ) + &constraints,
        aligned(&["method", "applies"], Method::ALL.iter().map(method), 2),
    ]
    .join("\n\n")
}
