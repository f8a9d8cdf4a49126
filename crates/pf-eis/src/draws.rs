//! The noise of a run.

use pf_models::Columns;
use pf_rng::Stream;

/// Standard normals, drawn for many steps at once since a step needs so few.
pub struct Draws {
    stream: Stream,
    antithetic: bool,
    buffer: Columns,
    used: usize,
}

impl Draws {
    const BATCH: usize = 1024;

    /// With `antithetic`, each odd particle gets the opposite of its neighbour's draws.
    pub fn new(stream: Stream, antithetic: bool) -> Self {
        Self { stream, antithetic, buffer: Columns::new(1, 0), used: 0 }
    }

    #[inline(always)]
    pub fn take(&mut self, count: usize) -> &mut [f64] {
        if self.used + count > self.buffer.rows() {
            self.refill(count);
        }
        self.used += count;
        &mut self.buffer.flat_mut()[self.used - count..self.used]
    }

    /// The last so many that were taken.
    pub fn latest(&self, count: usize) -> &[f64] {
        &self.buffer.flat()[self.used - count..self.used]
    }

    /// Draws that the two particles of a pair share, so that they stay each other's mirror image.
    #[inline(always)]
    pub fn take_shared(&mut self, count: usize) -> &[f64] {
        let antithetic = self.antithetic;
        let normals = self.take(count);
        if antithetic {
            normals.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair[1] = pair[0]);
        }
        normals
    }

    fn refill(&mut self, count: usize) {
        self.buffer.reshape(1, Self::BATCH.next_multiple_of(count));
        let fill = if self.antithetic { Stream::fill_antithetic } else { Stream::fill_normal };
        fill(&mut self.stream, self.buffer.flat_mut());
        self.used = 0;
    }
}
