//! The passes over a large cloud, made in parts that fit the cache, on the current rayon pool.
//!
//! The parts and their random numbers depend only on the size of the cloud, so the number of threads
//! never changes a bit.

use crate::{Error, Proposal, Stage};
use pf_models::Columns;
use pf_num::{BLOCK, InvalidWeight, Weights};
use pf_rng::Normals;
use rayon::prelude::*;

const PART: usize = 4096;

/// Whether a cloud gains more from threads than it costs to wake them.
pub fn is_large(particles: usize) -> bool {
    particles >= 8 * PART
}

/// What one thread works with.
struct Workspace {
    proposal: Box<dyn Proposal>,
    cloud: Columns,
    notes: Columns,
}

impl Workspace {
    fn new(proposal: &dyn Proposal) -> Self {
        let proposal = proposal.fork().expect("only a proposal that forks is split");
        Self { proposal, cloud: Columns::default(), notes: Columns::default() }
    }
}

/// For each part, its stretch of each column.
fn stretches(columns: &mut Columns) -> Vec<Vec<&mut [f64]>> {
    let (rows, stride) = (columns.rows(), columns.stride());
    let mut parts: Vec<Vec<&mut [f64]>> = (0..rows.div_ceil(PART)).map(|_| Vec::new()).collect();
    for column in columns.flat_mut().chunks_mut(stride) {
        parts
            .iter_mut()
            .zip(column[..rows].chunks_mut(PART))
            .for_each(|(part, stretch)| part.push(stretch));
    }
    parts
}

fn take_part(whole: &Columns, part: usize, out: &mut Columns) {
    let rows = part * PART..whole.rows().min((part + 1) * PART);
    out.reshape(whole.count(), rows.len());
    (0..whole.count()).for_each(|column| out[column].copy_from_slice(&whole[column][rows.clone()]));
}

fn put_part(part: &Columns, stretches: Vec<&mut [f64]>) {
    stretches
        .into_iter()
        .enumerate()
        .for_each(|(column, stretch)| stretch.copy_from_slice(&part[column]));
}

/// See [`Proposal::look_ahead`].
pub fn look_ahead(
    proposal: &dyn Proposal,
    stage: Stage,
    cloud: &Columns,
    notes: &mut Columns,
) -> Result<bool, Error> {
    // One particle shows whether there are notes, and how many.
    let mut trial = Workspace::new(proposal);
    trial.cloud.gather(cloud, &[0]);
    if !trial.proposal.look_ahead(stage, &trial.cloud, &mut trial.notes)? {
        return Ok(false);
    }
    notes.reshape(trial.notes.count(), cloud.rows());
    let work = |workspace: &mut Workspace, (part, stretches)| {
        take_part(cloud, part, &mut workspace.cloud);
        workspace.proposal.look_ahead(stage, &workspace.cloud, &mut workspace.notes)?;
        put_part(&workspace.notes, stretches);
        Ok(true)
    };
    let parts = stretches(notes).into_par_iter().enumerate();
    parts.map_init(|| Workspace::new(proposal), work).reduce(|| Ok(true), Result::and)
}

/// See [`Proposal::propose`].
pub fn propose(
    proposal: &dyn Proposal,
    stage: Stage,
    notes: Option<&Columns>,
    cloud: &mut Columns,
    noise: &mut Normals,
    log_weights: &mut [f64],
) -> Result<(), Error> {
    let noise = noise.split();
    let work = |workspace: &mut Workspace,
                (part, (logs, stretches)): (usize, (&mut [f64], Vec<&mut [f64]>))| {
        workspace.cloud.reshape(
            stretches.len(),
            stretches.first().map_or(logs.len(), |stretch| stretch.len()),
        );
        stretches
            .iter()
            .enumerate()
            .for_each(|(state, stretch)| workspace.cloud[state].copy_from_slice(stretch));
        notes.into_iter().for_each(|notes| take_part(notes, part, &mut workspace.notes));
        workspace.proposal.propose(
            stage,
            &workspace.notes,
            &mut workspace.cloud,
            &mut noise(part),
            logs,
        )?;
        put_part(&workspace.cloud, stretches);
        Ok(())
    };
    let parts = log_weights.par_chunks_mut(PART).zip(stretches(cloud)).enumerate();
    parts.map_init(|| Workspace::new(proposal), work).reduce(|| Ok(()), Result::and)
}

/// See [`Weights::settle`].
pub fn settle(weights: &mut Weights) -> Result<f64, InvalidWeight> {
    weights.settle_in_parts(PART / BLOCK, |parts| parts.par_iter_mut().for_each(|part| part.work()))
}

/// Systematic resampling twice over: of the parts, and then within each. Every particle's expected
/// count is as it would be in one go.
pub fn systematic(
    weights: &[f64],
    uniforms: [f64; 2],
    ancestors: &mut [u32],
) -> Result<(), pf_resample::Error> {
    let sum = |part: &[f64]| {
        let (blocks, rest) = part.as_chunks::<BLOCK>();
        let sums = blocks
            .iter()
            .fold([0.0; BLOCK], |sums, block| std::array::from_fn(|lane| sums[lane] + block[lane]));
        sums.iter().chain(rest).sum()
    };
    let sums: Vec<f64> = weights.par_chunks(PART).map(sum).collect();
    let (total, count) = (sums.iter().sum::<f64>(), ancestors.len());
    if !total.is_normal() {
        return Err(pf_resample::Error::BadTotal(total));
    }
    let (mut cumulative, mut rest) = (0.0, ancestors);
    let share = |sum: &f64| {
        cumulative += sum;
        let end = ((cumulative / total * count as f64 + uniforms[0]) as usize).min(count);
        rest.split_off_mut(..end - (count - rest.len())).expect("the shares normalize to the whole")
    };
    let shares: Vec<&mut [u32]> = sums.iter().map(share).collect();
    let parts = shares.into_par_iter().zip(weights.par_chunks(PART)).enumerate();
    parts.filter(|(_, (share, _))| !share.is_empty()).try_for_each(|(part, (share, weights))| {
        // A shift of its own keeps neighbouring parts from rounding alike.
        let uniform = (uniforms[1] + part as f64 * std::f64::consts::GOLDEN_RATIO).fract();
        pf_resample::systematic(weights, uniform, share)?;
        share.iter_mut().for_each(|ancestor| *ancestor += (part * PART) as u32);
        Ok(())
    })
}

/// See [`Columns::gather`].
pub fn gather(out: &mut Columns, source: &Columns, rows: &[u32]) {
    out.reshape(source.count(), rows.len());
    stretches(out).into_par_iter().zip(rows.par_chunks(PART)).for_each(|(stretches, rows)| {
        for (column, stretch) in stretches.into_iter().enumerate() {
            let from = &source[column];
            stretch.iter_mut().zip(rows).for_each(|(to, row)| *to = from[*row as usize]);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn each_count_is_within_two_of_its_share(
            seed: u64,
            count in 1..5 * PART,
            dead in 0..4_usize,
            uniforms in [prop_oneof![0.0..1.0, Just(1.0 - f64::EPSILON / 2.0)], prop_oneof![0.0..1.0, Just(0.0)]],
        ) {
            let (mut weights, mut ancestors) = (vec![0.0; 3 * PART + 100], vec![0; count]);
            pf_models::Key::new(seed).stream().fill_uniform(&mut weights);
            weights.iter_mut().for_each(|weight| *weight = weight.powi(20));
            weights.chunks_mut(PART).nth(dead).unwrap().fill(0.0);
            systematic(&weights, uniforms, &mut ancestors).unwrap();
            prop_assert!(ancestors.is_sorted());
            let scale = count as f64 / weights.iter().sum::<f64>();
            let mut counts = vec![0.0; weights.len()];
            ancestors.iter().for_each(|ancestor| counts[*ancestor as usize] += 1.0);
            for (count, weight) in counts.iter().zip(weights) {
                prop_assert!((count - weight * scale).abs() < 2.0 && (weight > 0.0 || *count == 0.0));
            }
        }
    }
}
