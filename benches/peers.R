# Times an R peer on one core, and prints its timing and answers as JSON.
#
# Usage: Rscript peers.R MODEL fit|sample SERIES.csv FOLDER.
# `cargo xtask bench --peers` runs it. The series is the first column, and any
# others are regressors. TMB compiles into the folder, which is not timed.

arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
frame <- utils::read.csv(arguments[3])
y <- frame[[1]]
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))

timed <- function(job, repeats) {
  runs <- lapply(seq_len(repeats), function(seed) {
    set.seed(seed)
    clock <- Sys.time()
    answer <- job()
    answer$seconds <- as.numeric(Sys.time() - clock, units = "secs")
    answer
  })
  seconds <- vapply(runs, function(run) run$seconds, numeric(1))
  runs[[order(seconds)[(repeats + 1) / 2]]]
}

# Laplace's approximation, with standard errors.
by_tmb <- function(folder) {
  template <- file.path(folder, "ar1.cpp")
  if (!file.exists(TMB::dynlib(file.path(folder, "ar1")))) {
    file.copy(file.path(dirname(script), "ar1.cpp"), template)
    TMB::compile(template, "-O2", framework = "TMBad")
  }
  dyn.load(TMB::dynlib(file.path(folder, "ar1")))
  are_counts <- model == "poisson-ar1"
  data <- list(
    y = y, z = data.matrix(frame[-1]) + 0, are_counts = as.integer(are_counts)
  )
  start <- list(
    mu = log(if (are_counts) mean(y) else stats::var(y)),
    atanh_phi = atanh(if (are_counts) 0.8 else 0.95), log_sigma = log(0.2),
    beta = numeric(ncol(frame) - 1), x = numeric(length(y))
  )
  fit <- function() {
    laplace <- TMB::MakeADFun(
      data, start, random = "x", DLL = "ar1", silent = TRUE
    )
    top <- stats::nlminb(laplace$par, laplace$fn, laplace$gr)
    hessian <- stats::optimHess(top$par, laplace$fn, laplace$gr)
    values <- unname(top$par)
    errors <- unname(sqrt(diag(solve(hessian))))
    values[2:3] <- c(tanh(values[2]), exp(values[3]))
    errors[2:3] <- errors[2:3] * c(1 - values[2]^2, values[3])
    list(values = values, errors = errors, loglik = -top$objective)
  }
  timed(fit, if (ncol(frame) > 30) 1 else 5)
}

# Under pfkit's default priors. The errors are those of the means.
by_stochvol <- function() {
  settings <- list(
    y = y, draws = 20000, burnin = 1000, keeptime = "last", quiet = TRUE,
    priormu = c(0, 10), priorphi = c(20, 1.5), priorsigma = 1
  )
  kept <- c("mu", "phi", "sigma")
  if (model == "sv-leverage") {
    settings$priorrho <- c(2, 2)
    # Without this it samples an approximation, whose sigma is too low.
    settings$expert <- list(correct_model_misspecification = TRUE)
    kept <- c(kept, "rho")
  }
  run <- timed(function() do.call(stochvol::svsample, settings), 1)
  draws <- as.matrix(stochvol::para(run, chain = 1))[, kept]
  sizes <- unname(coda::effectiveSize(draws))
  list(
    seconds = run$seconds, values = unname(colMeans(draws)), ess = min(sizes),
    errors = unname(apply(draws, 2, stats::sd)) / sqrt(sizes)
  )
}

package <- if (arguments[2] == "fit") "TMB" else "stochvol"
invisible(loadNamespace(package))
answer <- if (package == "TMB") by_tmb(arguments[4]) else by_stochvol()
answer$peer <- paste(package, utils::packageVersion(package))
cat("\n", jsonlite::toJSON(answer, auto_unbox = TRUE, digits = NA), sep = "")
