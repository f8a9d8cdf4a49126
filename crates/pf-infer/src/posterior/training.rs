//! The proposal of IS² and PIMH, along the mode's axes.

use super::mitisem::{Mitisem, Proposals, StudentMixture};
use super::target::Target;
use crate::Error;
use crate::core::progress::Counter;
use crate::core::weights::{effective_size, normalized};
use nalgebra::{DMatrix, DVector};

/// Beyond so many parameters, the noise in a fitted scale matrix may cost more than its fit gains.
const MANY: usize = 12;
/// An effective share of the draws that is not worth training further.
const ENOUGH: f64 = 0.4;

pub fn train(target: &Target) -> Result<StudentMixture, Error> {
    let (rivals, size) = (target.about_rivals(), target.mode.point.len());
    let with_rivals = |law: StudentMixture, share: f64| match &rivals {
        Some(rivals) => law.mixed(rivals, share),
        None => law,
    };
    let counter = Counter::new(target.problem.watcher, "training draws", None);
    let shaped = (size > MANY).then(|| shaped_by_mode(target, &counter)).transpose()?;
    if let Some((law, _)) = shaped.as_ref().filter(|(_, efficiency)| *efficiency > ENOUGH) {
        return Ok(with_rivals(law.clone(), 0.1));
    }

    let start = StudentMixture::spherical(&vec![0.0; size], 2.0).ok_or(Error::NoStart)?;
    let round = |count, draw: Proposals| {
        let evaluations = target.evaluate_all(count, &counter, draw)?;
        Ok(evaluations.into_iter().map(|own| (own.point, own.log_posterior)).collect())
    };
    // The draws cannot fix the scales of many components in many dimensions.
    let usual = Mitisem::default();
    let mitisem = Mitisem { most_components: usual.most_components.min(60 / size).max(1), ..usual };
    let trained = mitisem.fit_by_rounds(
        with_rivals(start, 0.5),
        &round,
        target.problem.key.named("training"),
    )?;
    let law = match shaped {
        // The pool flatters what was fitted to it, so the two meet on fresh draws.
        Some((law, efficiency))
            if efficiency > trial(target, &trained.mixture, &counter, 2)?.efficiency =>
        {
            law
        }
        _ => trained.mixture,
    };
    // Training may drop a component that few of its draws favour.
    Ok(with_rivals(law, 0.1))
}

/// What some draws from a proposal show.
struct Trial {
    efficiency: f64,
    /// The posterior mean, shrunk toward the mode where it is within its noise.
    centre: DVector<f64>,
}

fn trial(
    target: &Target,
    law: &StudentMixture,
    counter: &Counter,
    number: u64,
) -> Result<Trial, Error> {
    const DRAWS: usize = 1024;
    let (key, size) = (target.problem.key.named("trial").numbered(number), law.dimensions());
    let evaluations = target.evaluate_all(DRAWS, counter, &|draw| {
        let mut uniforms = vec![0.0; size + 2];
        key.numbered(draw as u64 / 2).stream().fill_uniform(&mut uniforms);
        (law.draw(&uniforms, draw % 2 == 1), key.named("likelihood").numbered(draw as u64))
    })?;
    let logs: Vec<f64> =
        evaluations.iter().map(|own| own.log_posterior - law.log_density(&own.point)).collect();
    if !logs.iter().any(|log| log.is_finite()) {
        return Ok(Trial { efficiency: 0.0, centre: DVector::zeros(size) });
    }
    let weights = normalized(&logs, 1.0);
    let (effective, points) = (
        effective_size(&weights),
        DMatrix::from_fn(size, DRAWS, |i, draw| evaluations[draw].point[i]),
    );
    let centre = (points * DVector::from(weights))
        .map(|mean| mean * (1.0 - 2.0 / (effective * mean * mean)).max(0.0));
    Ok(Trial { efficiency: effective / DRAWS as f64, centre })
}

/// A law with the mode's own curvature, moved toward the posterior mean, and its efficiency.
fn shaped_by_mode(target: &Target, counter: &Counter) -> Result<(StudentMixture, f64), Error> {
    /// The share of a wider component with heavy tails.
    const GUARD: f64 = 0.15;
    let size = target.mode.point.len();
    let about = |centre: &DVector<f64>| {
        let part = |squared_scale: f64, freedom: f64| {
            let scale = DMatrix::<f64>::identity(size, size) * squared_scale;
            StudentMixture::single(centre.as_slice(), scale.as_slice(), freedom)
        };
        Ok::<_, Error>(part(1.05, 2.0 * size as f64)?.mixed(&part(1.3, 5.0)?, GUARD))
    };
    let law = about(&trial(target, &about(&DVector::zeros(size))?, counter, 0)?.centre)?;
    let efficiency = trial(target, &law, counter, 1)?.efficiency;
    Ok((law, efficiency))
}
