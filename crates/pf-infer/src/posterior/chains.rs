//! The two Metropolis–Hastings samplers. The likelihood at the current point is never estimated again.

use super::target::{Target, Visit};
use super::weighted::propose;
use crate::mitisem::StudentMixture;
use crate::progress::Meter;
use crate::{Error, tasks};
use nalgebra::{DMatrix, DVector};
use pf_models::Key;

/// A chain's states after its warm-up, and how many of them were moves.
pub struct Chain {
    pub visits: Vec<Visit>,
    pub moves: usize,
}

/// Independent Metropolis–Hastings. Its proposals do not depend on the chain, so all run at once.
pub fn independent(
    target: &Target,
    mixture: &StudentMixture,
    lengths: &[usize],
) -> Result<Vec<Chain>, Error> {
    const WARM_UP: usize = 50;
    let total = lengths.iter().map(|length| length + WARM_UP).sum();
    let meter = Meter::new(target.problem.watcher, "draws", Some(total));
    let mut proposals =
        tasks::map(total, |number| propose(target, mixture, number, &meter))?.into_iter();
    let mut stream = target.problem.key.named("accept").stream();
    let run = |length: &usize| {
        let mut chain = Chain { visits: Vec::new(), moves: 0 };
        let mut current = proposals.next().expect("there is a proposal for each step");
        for (step, proposal) in proposals.by_ref().take(length + WARM_UP - 1).enumerate() {
            let is_kept = step + 1 >= WARM_UP;
            if stream.uniform().ln() + current.1 < proposal.1 {
                (current, chain.moves) = (proposal, chain.moves + usize::from(is_kept));
            }
            chain.visits.extend(is_kept.then(|| current.0.clone()));
        }
        chain
    };
    Ok(lengths.iter().map(run).collect())
}

/// The adaptive random walk of Roberts and Rosenthal (2009), in the coordinates of the mode's axes.
pub fn random_walk(target: &Target, lengths: &[usize]) -> Result<Vec<Chain>, Error> {
    let warm_up = (lengths[0] / 5).max(100 * target.mode.point.len());
    let meter = Meter::new(
        target.problem.watcher,
        "draws",
        Some(lengths.iter().map(|length| length + warm_up + 1).sum()),
    );
    let key = target.problem.key.named("chains");
    tasks::map(lengths.len(), |chain| {
        walk(target, warm_up, lengths[chain], key.numbered(chain as u64), &meter)
    })
}

fn walk(
    target: &Target,
    warm_up: usize,
    length: usize,
    key: Key,
    meter: &Meter,
) -> Result<Chain, Error> {
    /// The share of steps that are small and fixed, so that the chain never freezes.
    const FIXED_SHARE: f64 = 0.05;
    let (size, mut stream) = (target.mode.point.len(), key.named("steps").stream());
    let visit = |position: &DVector<f64>, step: usize| {
        target.visit(
            (&target.mode.point + &target.mode.axes * position).data.into(),
            key.numbered(step as u64),
            meter,
        )
    };
    // The chains start well apart, so that R-hat can tell if they fail to meet.
    let mut position = DVector::zeros(size);
    stream.fill_normal(position.as_mut_slice());
    position *= 2.0;
    let (mut current, mut chain) = (visit(&position, 0)?, Chain { visits: Vec::new(), moves: 0 });
    if !current.log_posterior.is_finite() {
        position.fill(0.0);
    }

    // The curvature at the mode counts as this many draws of the chain's own history.
    let mut count = 20.0 * size as f64;
    let (mut mean, mut scatter) = (DVector::zeros(size), DMatrix::identity(size, size) * count);
    let mut normals = DVector::zeros(size);
    for step in 1..=warm_up + length {
        stream.fill_normal(normals.as_mut_slice());
        let root = (&scatter / count).cholesky().filter(|_| stream.uniform() > FIXED_SHARE);
        let stride =
            root.map_or(&normals * 0.1, |root| root.l() * &normals * 2.38) / (size as f64).sqrt();
        let proposal = visit(&(&position + &stride), step)?;
        if stream.uniform().ln() + current.log_posterior < proposal.log_posterior {
            (current, position, chain.moves) =
                (proposal, position + stride, chain.moves + usize::from(step > warm_up));
        }
        chain.visits.extend((step > warm_up).then(|| current.clone()));

        let deviation = &position - &mean;
        count += 1.0;
        mean += &deviation / count;
        scatter.ger((count - 1.0) / count, &deviation, &deviation, 1.0);
    }
    Ok(chain)
}
