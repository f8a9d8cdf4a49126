//! Carrying out a [`Selection`] on a cloud.

use super::Selection;
use pf_models::{Columns, Description};
use pf_resample::{Error, Resampler, SmoothResampler, Sorter};
use pf_rng::Stream;

/// Turns a weighted cloud into an equally weighted one.
pub(super) struct Selector {
    selection: Selection,
    /// The first state that is carried on, which is the one to sort by.
    key_state: usize,
    stream: Stream,
    resampler: Resampler,
    smooth: SmoothResampler,
    sorter: Sorter,
    sorted_weights: Vec<f64>,
    ancestors: Vec<u32>,
    spare: Columns,
}

impl Selector {
    pub fn new(selection: Selection, description: &Description, stream: Stream) -> Self {
        let resampler = match selection {
            Selection::Copies(scheme) => Resampler::new(scheme),
            Selection::Smooth => Resampler::default(),
        };
        Self {
            selection,
            key_state: description.carried().next().unwrap_or(0),
            stream,
            resampler,
            smooth: SmoothResampler::default(),
            sorter: Sorter::default(),
            sorted_weights: Vec::new(),
            ancestors: Vec::new(),
            spare: Columns::default(),
        }
    }

    /// Whether the chosen particles come out in order.
    pub fn sorts(&self) -> bool {
        self.selection == Selection::Smooth
    }

    /// Replaces the cloud by `count` particles. `even` says that the weights are equal whatever
    /// the parameters, so that copying is continuous, and interpolating would only blur.
    ///
    /// Returns whether they are copies, which [`follow`](Self::follow) can then trace.
    pub fn select(
        &mut self,
        cloud: &mut Columns,
        weights: &[f64],
        even: bool,
        count: usize,
    ) -> Result<bool, Error> {
        if self.selection == Selection::Smooth {
            // Only the key state is carried on, so the other columns need not follow it.
            self.sorted_weights.clear();
            self.sorted_weights.extend_from_slice(weights);
            self.sorter.sort(&mut cloud[self.key_state], &mut self.sorted_weights);
            if !even {
                self.spare.reshape(cloud.count(), count);
                let (sorted, out) = (&cloud[self.key_state], &mut self.spare[self.key_state]);
                self.smooth.resample(sorted, &self.sorted_weights, self.stream.uniform(), out)?;
                std::mem::swap(cloud, &mut self.spare);
                return Ok(false);
            }
        }
        self.ancestors.resize(count, 0);
        self.resampler.resample(weights, &mut self.stream, &mut self.ancestors)?;
        self.follow(cloud);
        Ok(self.selection != Selection::Smooth)
    }

    /// Gives each particle of the last selection its ancestor's row of `columns`.
    pub fn follow(&mut self, columns: &mut Columns) {
        self.spare.gather(columns, &self.ancestors);
        std::mem::swap(columns, &mut self.spare);
    }
}
