//! Default priors and parameters that the built-in models and the diffusions share.

use crate::{Description, Domain, Prior};

/// For a level in the data's units, or a log-variance.
pub const LEVEL_PRIOR: Prior = Prior::normal(0.0, 10.0);
/// For a standard deviation in the data's units.
pub const SCALE_PRIOR: Prior = Prior::half_normal(5.0);
pub const CORRELATION_PRIOR: Prior = Prior::beta(2.0, 2.0, -1.0, 1.0);
pub const RARE_EVENT_PRIOR: Prior = Prior::beta(1.0, 19.0, 0.0, 1.0);

/// Adds the observation y = x + sigma_obs eps.
pub fn seen_with_noise(description: Description) -> Description {
    description.equation("y = x + sigma_obs eps").parameter(
        "sigma_obs",
        Domain::POSITIVE,
        SCALE_PRIOR,
    )
}
