//! A fault planted in each paper's central method must make its exhibits differ.

use super::exhibit::Verdict;
use super::lab::Methods;
use super::{judge, quick_run};
use pf_filters::{Auxiliary, Bandwidth, Bootstrap, Error, Proposal, Stage};
use pf_infer::Method;
use pf_models::{Columns, Description, Noise};

/// None of the exhibits differs with the sound methods. With each fault they all do, and the run fails.
fn assert_caught(exhibits: &[&str], faults: &[(&str, Methods)]) {
    for entry in quick_run(exhibits, Methods::SOUND) {
        assert_ne!(entry.verdict(), Verdict::Differs, "{}: {}", entry.id, entry.note());
    }
    for &(fault, methods) in faults {
        let entries = quick_run(exhibits, methods);
        assert_eq!(entries.len(), exhibits.len());
        for entry in &entries {
            // An exhibit that fails to run differs too, but not by its checks.
            let unexplained = entry.outcome.as_ref().unwrap().unexplained().count();
            println!("{fault}: {}: {}", entry.id, entry.note());
            assert!(unexplained > 0, "{} misses the fault: {fault}", entry.id);
        }
        assert!(judge(&entries).is_err());
    }
}

#[test]
#[ignore = "slow"]
fn pitt_needs_the_smooth_resampler() {
    let copying = Methods {
        smooth_filter: |options| {
            (options.method, options.adaption) = (Some(Method::Bootstrap), None);
            (options.sort, options.ess_threshold) = (true, Some(1.0));
        },
        ..Methods::SOUND
    };
    assert_caught(&["pitt-table-5"], &[("it copies, and does not interpolate", copying)]);
}

/// An auxiliary filter that forgets to divide by its first-stage weights.
struct Forgetful(Auxiliary);

impl Proposal for Forgetful {
    fn applies(&self, _: &Description) -> Result<(), Error> {
        Ok(())
    }

    fn look_ahead(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        self.0.look_ahead(stage, parents, notes)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        Bootstrap.propose(stage, notes, cloud, noise, logs)
    }

    fn spans_lags(&self) -> bool {
        true
    }
}

#[test]
fn pitt_and_shephard_need_both_stages_of_weights() {
    let forgetful = Methods {
        auxiliary: || Box::new(Forgetful(Auxiliary::with_defence(0.0))),
        ..Methods::SOUND
    };
    let blind = Methods { auxiliary: || Box::new(Bootstrap), ..Methods::SOUND };
    assert_caught(
        &["pitt-shephard-table-1", "pitt-shephard-table-2"],
        &[("the second stage does not divide", forgetful), ("there is no first stage", blind)],
    );
}

#[test]
fn scharth_and_kohn_need_particle_eis_to_resample() {
    let never = Methods { sampler: |sampler| sampler.ess_threshold = 0.0, ..Methods::SOUND };
    assert_caught(&["scharth-kohn-figure-1"], &[("it never resamples", never)]);
}

#[test]
#[ignore = "slow"]
fn scharth_and_kohn_need_the_fitted_density() {
    let diluted = Methods { sampler: |sampler| sampler.defence = 0.5, ..Methods::SOUND };
    assert_caught(
        &["scharth-kohn-table-1", "scharth-kohn-table-3", "scharth-kohn-figure-1"],
        &[("half of the draws ignore it", diluted)],
    );
}

#[test]
#[ignore = "slow"]
fn flury_and_shephard_need_the_jitter_and_its_shrinkage() {
    let unshrunk = Methods { jitter: |jitter| jitter.shrink = false, ..Methods::SOUND };
    let still = Methods { jitter: |jitter| jitter.bandwidth = Bandwidth::None, ..Methods::SOUND };
    assert_caught(
        &["flury-shephard-table-2", "flury-shephard-figure-4"],
        &[("it does not shrink", unshrunk), ("it does not jitter", still)],
    );
}
