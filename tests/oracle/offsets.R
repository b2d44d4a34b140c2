# Offsets, and random parts with ||: each area's mean of the fitted values, by lm, glm and lme4.
source("common.R")
suppressMessages(library(lme4))
set.seed(1999)
area <- rep(1:12, 8 + 1:12)
n <- length(area)
data <- data.frame(area, x = round(rnorm(n, 3), 2), z = round(runif(n), 2), exposure = sample(5:400, n, TRUE))
u <- rnorm(12, 0, 0.6)[area]
data$y <- round(with(data, 2 + x + exposure / 50 + 3 * u + rnorm(12)[area] * x + 2 * rnorm(12)[area] * z + rnorm(n)), 2)
data$events <- with(data, rpois(n, exposure * exp(-4 + 0.3 * x + u)))
data$any <- with(data, rbinom(n, 1, plogis(-5 + 0.3 * x + log(exposure) + 2 * u)))
save_csv(data, "offsets_data")

optimiser <- list(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5))
linear <- function(formula, REML) lmer(formula, data, REML = REML, control = do.call(lmerControl, optimiser))
mixed <- function(formula, family) glmer(formula, data, family, control = do.call(glmerControl, c(optimiser, tolPwrss = 1e-12, nAGQ0initStep = FALSE)))
fits <- list(
  REML = linear(y ~ x + (x || area), TRUE), ML = linear(y ~ x + (x || area), FALSE),
  REML = linear(y ~ x + z + (x + z || area), TRUE), REML = linear(y ~ x + (x | area) + (0 + z | area), TRUE),
  REML = linear(y ~ x + offset(exposure / 50) + (1 | area), TRUE), ML = linear(y ~ x + offset(exposure / 50) + (1 | area), FALSE),
  poisson = mixed(events ~ x + offset(log(exposure)) + (1 | area), poisson),
  binomial = mixed(any ~ x + offset(log(exposure)) + (1 | area), binomial),
  poisson = glm(events ~ x + offset(log(exposure)), poisson, data), binomial = glm(any ~ x + offset(log(exposure)), binomial, data))
text <- function(fit) sub("((1 | area) + (0 + x | area))", "(x || area)", paste(deparse(formula(fit), 500)), fixed = TRUE)
cases <- paste(names(fits), sapply(fits, text))
cases[3] <- "REML y ~ x + z + (x + z || area)"
save_csv(do.call(rbind, Map(function(case, fit) long(case, c(mean = as.vector(tapply(fitted(fit), area, mean)))), cases, fits)), "offsets")
