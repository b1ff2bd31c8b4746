# pomp with C snippets.  Arguments, each NAME=VALUE:
#   task (filter, mif2 or pmcmc), model, data, particles, and p.NAME for every parameter;
#   covariates and t0 where the model has them; iterations, and walk.NAME, for mif2;
#   iterations, covariance (a file) and draws (a file to write) for pmcmc.
suppressMessages(library(pomp))
words <- commandArgs(trailingOnly = TRUE)
given <- setNames(as.list(sub("^[^=]*=", "", words)), sub("=.*", "", words))
numbers <- function(prefix) {
  found <- given[startsWith(names(given), prefix)]
  setNames(as.numeric(found), substring(names(found), nchar(prefix) + 1))
}
theta <- numbers("p.")

consett <- function() list(
  statenames = c("S", "I", "H"), accumvars = "H",
  rinit = Csnippet("S = nearbyint(eta * population); I = infected; H = 0;"),
  rprocess = euler(delta.t = 1 / 7, Csnippet("
    double caught = rbinom(S, -expm1(-beta * I * dt / population));
    double healed = rbinom(I, -expm1(-mu * dt));
    S -= caught; I += caught - healed; H += healed;")),
  dmeasure = Csnippet("lik = dnbinom_mu(cases, k, rho * H, give_log);"),
  partrans = parameter_trans(log = "beta", logit = c("rho", "eta"))
)

london <- function() list(
  statenames = c("S", "E", "I", "C"), accumvars = "C",
  rinit = Csnippet("
    double each = pop / (shares0 + shares1 + shares2 + shares3);
    S = nearbyint(each * shares0); E = nearbyint(each * shares1); I = nearbyint(each * shares2);
    C = 0;"),
  rprocess = euler(delta.t = 1 / 365.25, Csnippet("
    double year = t - floor(t), day = 365.25 * year;
    int in_term = (day >= 7 && day <= 100) || (day >= 115 && day <= 199)
      || (day >= 252 && day <= 300) || (day >= 308 && day <= 356);
    double contact = R0 * (1 + amplitude * (in_term ? 0.2411 / 0.7589 : -1))
      * -expm1(-(gamma + mu) * dt) / dt;
    double noise = rgamma(dt / (sigmaSE * sigmaSE), sigmaSE * sigmaSE / dt);
    double people[3] = {S, E, I}, out[3][2];
    double rates[3][2] = {{contact / pop * pow(I + iota, alpha) * noise, mu}, {sigma, mu}, {gamma, mu}};
    for (int c = 0; c < 3; c++) reulermultinom(2, people[c], rates[c], dt, out[c]);
    int school_starts = fabs(year - 251.0 / 365) < dt / 2;
    S += rpois(birthrate * ((1 - cohort) * dt + cohort * school_starts)) - out[0][0] - out[0][1];
    E += out[0][0] - out[1][0] - out[1][1];
    I += out[1][0] - out[2][0] - out[2][1];
    C += out[2][0];")),
  dmeasure = Csnippet("
    double centre = rho * C, spread = sqrt(centre * (1 - rho + psi * psi * centre)) + 1e-18;
    double below = cases > 0 ? pnorm(cases - 0.5, centre, spread, 1, 0) : 0;
    lik = pnorm(cases + 0.5, centre, spread, 1, 0) - below + 1e-18;
    if (give_log) lik = log(lik);")
)

dacca <- function() {
  seasonal <- function(name) paste0(name, 0:5, " * seas_", 1:6, collapse = " + ")
  classes <- c("S", "I", "Y", "R1", "R2", "R3")
  list(
    statenames = c(classes, "M", "failed"), accumvars = c("M", "failed"),
    rinit = Csnippet(paste(
      "double each = pop / (", paste0("shares", 0:5, collapse = " + "), "); M = failed = 0;",
      paste0(classes, " = nearbyint(each * shares", 0:5, ");", collapse = " "))),
    rprocess = euler(delta.t = 1 / 240, Csnippet(sprintf("
      if (failed) return;
      double contact = exp(%s + beta_trend * trend) + sd_beta / sqrt(dt) * norm_rand();
      double caught = (exp(%s) + contact * pow(I / pop, alpha)) * S, e = 3 * eps;
      /* In this order, each line reads only classes that have not moved yet. */
      S += dt * (dpopdt + delta * pop - caught - delta * S + e * R3 + rho * Y);
      R3 += dt * (e * R2 - (e + delta) * R3);
      R2 += dt * (e * R1 - (e + delta) * R2);
      R1 += dt * (gamma * I - (e + delta) * R1);
      M += dt * deltaI * I;
      I += dt * (clin * caught - (deltaI + delta + gamma) * I);
      Y += dt * ((1 - clin) * caught - (delta + rho) * Y);
      failed = S < 0 || I < 0 || Y < 0 || R1 < 0 || R2 < 0 || R3 < 0;
      if (!failed) return;
      if (S < 0) S = I = Y = 0;
      if (I < 0) I = S = 0;
      if (Y < 0) Y = S = 0;
      if (R1 < 0) R1 = R2 = 0;
      if (R2 < 0) R2 = R3 = 0;
      if (R3 < 0) R3 = S = 0;", seasonal("b"), seasonal("w")))),
    dmeasure = Csnippet("
      lik = (failed ? 0 : dnorm(deaths, M, tau * M + 1e-18, 0)) + 1e-18;
      if (give_log) lik = log(lik);"),
    partrans = parameter_trans(
      log = c("gamma", "eps", "deltaI", "sd_beta", "tau"), logit = paste0("shares", c(0, 1, 3:5)))
  )
}

gompertz <- function() list(
  statenames = "X",
  rinit = Csnippet("X = 0;"),
  rprocess = discrete_time(delta.t = 1, Csnippet("X = exp(-r) * X + sigma * norm_rand();")),
  dmeasure = Csnippet("lik = dlnorm(Y, X, tau, give_log);"),
  dprior = Csnippet("
    lik = dunif(r, 0.01, 1, 1) + dunif(sigma, 0.01, 1, 1) + dunif(tau, 0.01, 1, 1);
    if (!give_log) lik = exp(lik);")
)

series <- read.csv(given$data)
parts <- get(given$model)()
if (!is.null(given$covariates)) {
  parts$covar <- do.call(covariate_table, c(read.csv(given$covariates), times = "time"))
}
model <- do.call(pomp, c(parts, list(
  data = series, times = names(series)[1], t0 = if (is.null(given$t0)) 0 else as.numeric(given$t0),
  params = theta, paramnames = names(theta)
)))

set.seed(1)
particles <- as.numeric(given$particles)
iterations <- as.numeric(given$iterations)
began <- proc.time()[["elapsed"]]
if (given$task == "filter") {
  result <- pfilter(model, Np = particles)
} else if (given$task == "mif2") {
  walk <- Map(
    function(name, sd) if (grepl("^(eta|shares)", name)) call("ivp", sd) else sd,
    names(numbers("walk.")), numbers("walk."))
  result <- mif2(model, Np = particles, Nmif = iterations, cooling.fraction.50 = 0.5,
    rw.sd = do.call(rw_sd, walk))
} else {
  covariance <- as.matrix(read.table(given$covariance))
  dimnames(covariance) <- list(names(theta), names(theta))
  result <- pmcmc(model, Np = particles, Nmcmc = iterations, proposal = mvn_rw(covariance))
  write.csv(as.matrix(traces(result, names(theta))), given$draws, row.names = FALSE)
}
cat(sprintf("log-likelihood %.4f, %.4f s\n", logLik(result), proc.time()[["elapsed"]] - began))
