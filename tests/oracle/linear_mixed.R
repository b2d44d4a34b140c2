source("common.R")
library(lme4)
set.seed(2005)
area <- rep(1:14, c(1, 2, 3, 5, 6, 8, 8, 9, 10, 11, 12, 14, 15, 16))
n <- length(area)
data <- data.frame(area, x = round(rnorm(n, 3), 3), w = round(runif(n), 3), g = sample(c("a", "b", "c"), n, TRUE))
u <- matrix(rnorm(42), 14) %*% chol(matrix(c(4, 1, .5, 1, 1, .2, .5, .2, 3), 3))
noise <- rnorm(n)
data$y <- round(with(data, 2 + x + (g == "b") + u[area, 1] + u[area, 2] * (x - 3) + u[area, 3] * w + noise), 3)
data$flat <- round(data$x + noise - ave(noise, area), 3)
data$twice <- 2 * data$x
save_csv(data, "linear_mixed_data")

cases <- c("y ~ x + g + (1 | area)", "y ~ x + g + (x | area)", "y ~ x + w + (x + w | area)",
           "y ~ x + (0 + x | area)", "flat ~ x + (1 | area)", "y ~ x + twice + w + (1 | area)")
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5))
results <- list()
for (formula in cases) for (method in c("REML", "ML")) {
  fit <- lmer(as.formula(formula), data, REML = method == "REML", control = tight)
  values <- c(deviance = -2 * as.numeric(logLik(fit)), variance = sigma(fit)^2, singular = isSingular(fit),
              beta = unname(fixef(fit)), covariance = c(VarCorr(fit)$area), effects = c(t(ranef(fit)$area)))
  results[[length(results) + 1]] <- long(paste(method, formula), values)
}
save_csv(do.call(rbind, results), "linear_mixed")
