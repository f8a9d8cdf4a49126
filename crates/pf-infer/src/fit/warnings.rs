//! What a fit has to say about itself.

use super::attempt::Attempt;
use super::boundary::Plateau;
use crate::{Estimate, EstimateStatus, Termination, Warning};

/// The share of a standard error above which a Monte Carlo error draws a warning.
const NOISY: f64 = 0.33;

pub fn of_search(Attempt { surface, optimum, .. }: &Attempt) -> Vec<Warning> {
    let ties = surface.spikes.ties.as_ref();
    let Some(shape) = &optimum.shape else {
        let cause =
            ties.filter(|ties| optimum.termination == Termination::Unbounded || ties.are_many());
        return vec![
            cause.map_or(Warning::NotConverged(optimum.termination), |ties| ties.warning(true)),
        ];
    };
    let (parameters, rooms) =
        (&surface.problem.description().parameters, surface.space.rooms(optimum.point.as_slice()));
    let boundaries = surface.space.free().iter().zip(rooms).zip(&optimum.plateaus).filter_map(
        |((position, room), plateau)| {
            let limit = match (*plateau)? {
                Plateau::Low => room.low(),
                Plateau::High => room.high(),
                Plateau::Throughout => return None,
            };
            Some(Warning::Boundary { name: parameters[*position].name.clone(), limit })
        },
    );
    let rough = shape.noise.as_ref().map(|(sd, _)| Warning::Rough { sd: *sd });
    boundaries
        .chain(rough)
        .chain(ties.filter(|ties| ties.are_many()).map(|ties| ties.warning(false)))
        .collect()
}

pub fn of_estimates(estimates: &[Estimate]) -> Vec<Warning> {
    let unidentified =
        estimates.iter().filter(|estimate| estimate.standing == EstimateStatus::Unidentified);
    let names: Vec<String> = unidentified.map(|estimate| estimate.name.clone()).collect();
    let shares =
        estimates.iter().map(|estimate| (estimate.mc_error / estimate.std_error, &estimate.name));
    let noisiest = shares.filter(|(share, _)| *share > NOISY).max_by(|a, b| a.0.total_cmp(&b.0));
    let noisy = noisiest.map(|(share, name)| Warning::Noisy { name: name.clone(), share });
    let open = estimates.iter().filter_map(|estimate| {
        let (below, above) = (estimate.interval.0.is_infinite(), estimate.interval.1.is_infinite());
        (below || above).then(|| Warning::OpenInterval {
            name: estimate.name.clone(),
            below,
            above,
        })
    });
    (!names.is_empty())
        .then_some(Warning::Unidentified { names })
        .into_iter()
        .chain(noisy)
        .chain(open)
        .collect()
}
