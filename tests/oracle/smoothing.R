source("common.R")
library(nlme)
library(mgcv)
set.seed(2000)
h <- rep(1:10, c(40, 32, 25, 20, 16, 12, 9, 6, 4, 3))
wave <- sin(h / 1.6)
data <- data.frame(h, y = round(wave + 0.1 * h + rnorm(10, 0, 0.2)[h] + rnorm(length(h), 0, 0.8), 2),
                   binomial = rbinom(length(h), 1, plogis(2 * wave)), poisson = rpois(length(h), exp(1 + wave)))
save_csv(data, "smoothing_data")

data$stratum <- factor(data$h)
tight <- lmeControl(tolerance = 1e-12, msTol = 1e-14, niterEM = 200, msMaxIter = 500)
by_stratum <- function(values) c(fitted = unname(tapply(values, data$h, mean)))
# The AR1 model's likelihood, as a random coefficient for each stratum's indicator times the root of K.
ar1 <- function(rho) {
  data$Z <- t(chol(rho^abs(outer(1:10, 1:10, "-"))))[data$h, ]
  data$all <- factor(1)
  lme(y ~ 1, data, random = list(all = pdIdent(~ Z - 1)), control = tight)
}
rho <- optimize(function(rho) logLik(ar1(rho)), c(-0.95, 0.99), maximum = TRUE, tol = 1e-8)$maximum
spline <- gam(y ~ s(h, bs = "cr", k = 10), data = data, knots = list(h = 1:10), method = "REML")
results <- list(
  long("XRE gaussian", by_stratum(fitted(lme(y ~ 1, data, ~ 1 | stratum, control = tight)))),
  long("LIN gaussian", by_stratum(fitted(lme(y ~ h, data, ~ 1 | stratum, control = tight)))),
  long("AR1 gaussian", c(by_stratum(fitted(ar1(rho))), rho = rho)),
  long("NPAR gaussian", by_stratum(fitted(spline))))
# Penalised quasi-likelihood with REML and a known scale is mgcv's bam.
for (family in c("binomial", "poisson")) for (model in c("XRE", "NPAR")) {
  term <- if (model == "XRE") 's(stratum, bs = "re")' else 's(h, bs = "cr", k = 10)'
  fit <- bam(as.formula(paste(family, "~", term)), family, data, knots = list(h = 1:10), method = "fREML",
             control = gam.control(epsilon = 1e-12))
  results[[length(results) + 1]] <- long(paste(model, family), by_stratum(fit$linear.predictors))
}
save_csv(do.call(rbind, results), "smoothing")
