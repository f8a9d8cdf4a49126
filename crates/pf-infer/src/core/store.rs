//! Saving progress, so that a run can go on to the same bits after it is stopped.

/// The layout of the words. A run that finds another one works them out again from the data.
pub(crate) const LAYOUT: u64 = 1;

/// Where a run keeps its progress. The library does no I/O, so the caller decides what that means.
///
/// The caller must see to it that saved words reach only the same job, with the same model, settings
/// and seed, and a series that begins with the same rows. A posterior needs the same series.
pub trait Store: Sync {
    /// The words that an earlier run saved.
    fn saved(&self) -> Option<&[u64]>;

    /// Hears that the saved words could not be used, so that the run starts from the first row.
    fn discard(&self) {}

    /// Whether it is time to save. A run also saves when it ends or is cancelled.
    fn is_due(&self) -> bool;

    /// Keeps these words, which rest on the first `rows` rows, or says why it cannot.
    fn save(&self, rows: usize, words: &[u64]) -> Result<(), String>;
}
