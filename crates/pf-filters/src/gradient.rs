//! What every method that gives a gradient returns.

/// A log-likelihood with its derivatives in the parameters, in the model's order.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Score {
    /// The log-likelihood.
    pub loglik: f64,
    /// Its gradient.
    pub gradient: Vec<f64>,
    /// If asked for, the gradient of each row's log-density given the earlier rows, row after row.
    pub rows: Vec<f64>,
}

impl Score {
    /// From the log-likelihood and its gradient, if all are finite.
    #[doc(hidden)]
    pub fn new(loglik: f64, gradient: Vec<f64>) -> Option<Self> {
        let is_finite = gradient.iter().chain([&loglik]).all(|number| number.is_finite());
        is_finite.then_some(Self { loglik, gradient, rows: Vec::new() })
    }

    /// From the log-likelihood and the rows' scores in so many parameters.
    #[doc(hidden)]
    pub fn of_rows(loglik: f64, rows: Vec<f64>, parameters: usize) -> Option<Self> {
        let mut gradient = vec![0.0; parameters];
        for row in rows.chunks(parameters.max(1)) {
            gradient.iter_mut().zip(row).for_each(|(sum, own)| *sum += own);
        }
        Self::new(loglik, gradient).map(|score| Self { rows, ..score })
    }
}
