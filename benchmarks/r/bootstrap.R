# Molina and Rao's design, with a parametric bootstrap of 200 draws in each replicate. The scenario is EBLUP or EBP.
# Each draw is fitted by lme4's refit, which keeps the model's matrices. Predictions have their closed forms.
suppressMessages(library(lme4))
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))

area <- population$area
members <- split(seq_along(area), area)
N <- lengths(members)
X <- model.matrix(~ x1 + x2, population)
line <- log(12)
control <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore")
draw <- function() unlist(lapply(members, function(rows) rows[sample.int(length(rows), 50)]), use.names = FALSE)

time_loop(draw, function(rows) {
  s <- population[rows, ]
  s$y <- if (scenario == "EBP") log(s$welfare) else s$welfare
  # The unsampled units fall into a few cells of equal covariates, whose predictions are equal too.
  rest <- aggregate(list(count = rep(1, length(area) - length(rows))), population[-rows, c("area", "x1", "x2")], sum)
  X_rest <- model.matrix(~ x1 + x2, rest)
  unit_values <- function(y) if (scenario == "EBP") as.numeric(y < line) else y
  predict_means <- function(fit, y) {
    ratio <- getME(fit, "theta")^2
    mean <- c(X_rest %*% fixef(fit)) + as.vector(getME(fit, "b"))[rest$area]
    expected <- if (scenario == "EBP") pnorm(line, mean, sigma(fit) * sqrt(1 + ratio / (1 + 50 * ratio))) else mean
    c(rowsum(unit_values(y), s$area) + rowsum(rest$count * expected, rest$area)) / N
  }
  fit <- lmer(y ~ x1 + x2 + (1 | area), s, control = control)
  centre <- c(X %*% fixef(fit))
  errors <- replicate(200, {
    y <- centre + rnorm(length(N), 0, sigma(fit) * getME(fit, "theta"))[area] + rnorm(length(area), 0, sigma(fit))
    predict_means(refit(fit, y[rows], control = control), y[rows]) - c(rowsum(unit_values(y), area)) / N
  })
  list(welfare = setNames(list(list(estimate = predict_means(fit, s$y), mse = rowMeans(errors^2))), scenario))
})
