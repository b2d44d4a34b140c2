# The EBLUP of each area's mean by lme4, with the sampled units' own values kept.
library(lme4)

# The default model is that of RIP in the study chambers2005. For another, give the argument `model` in a config.
estimator <- function(sample, population, target, model = "poststratum * I(size / 1e4) + (1 | .area)") {
  formula <- as.formula(paste(".y ~", model))
  fit <- lmer(formula, sample, control = lmerControl(calc.derivs = FALSE))
  N <- tabulate(population$.area)
  n <- tabulate(sample$.area, length(N))
  effects <- ranef(fit, condVar = FALSE)$.area[levels(sample$.area), 1]
  residuals <- sample$.y - getME(fit, "X") %*% fixef(fit)
  totals <- x_totals(nobars(formula)[-2], population) %*% fixef(fit) + (N - n) * ifelse(n > 0, effects, 0)
  totals <- totals + c(tapply(residuals, sample$.area, sum, default = 0))
  data.frame(area = levels(sample$.area), estimate = c(totals) / N)
}

# R stays alive between samples, so what depends on the population alone is worked out once for each population.
x_totals <- local({
  last <- NULL
  function(formula, population) {
    key <- list(deparse(formula), population)
    if (!identical(key, last$key)) {
      last <<- list(key = key, totals = rowsum(model.matrix(formula, population), population$.area))
    }
    last$totals
  }
})
