// The models `sv` and `poisson-ar1` for TMB, which peers.R times.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_MATRIX(z);
  DATA_INTEGER(are_counts);
  PARAMETER(mu);
  PARAMETER(atanh_phi);
  PARAMETER(log_sigma);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(x);

  Type phi = tanh(atanh_phi), sigma = exp(log_sigma);
  Type log_density = dnorm(x(0), mu, sigma / sqrt(1 - phi * phi), true);
  for (int t = 0; t < x.size(); t++) {
    Type effect = 0;
    for (int j = 0; j < beta.size(); j++) effect += beta(j) * z(t, j);
    if (t > 0) log_density += dnorm(x(t), mu + phi * (x(t - 1) - mu), sigma, true);
    log_density += are_counts ? dpois(y(t), exp(x(t) + effect), true)
                              : dnorm(y(t), effect, exp(x(t) / 2), true);
  }
  return -log_density;
}
