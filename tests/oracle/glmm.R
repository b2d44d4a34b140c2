source("common.R")
library(lme4)
set.seed(2018)
area <- rep(1:12, c(20, 25, 30, 30, 35, 40, 40, 45, 50, 50, 55, 60))
n <- length(area)
data <- data.frame(area, wave = sample(6, n, TRUE), class = sample(3, n, TRUE), x = round(rnorm(n), 2), w = sample(2:9, n, TRUE))
eta <- with(data, 0.3 + 0.6 * x + rnorm(12, 0, 0.9)[area] + rnorm(6, 0, 0.6)[wave] + rnorm(36, 0, 0.5)[3 * area - class + 1])
data <- transform(data, gaussian = round(eta + rnorm(12, 0, 0.4)[area] * x + rnorm(n), 2),
                  binomial = rbinom(n, 1, plogis(eta)), poisson = rpois(n, exp(eta)))
save_csv(data, "glmm_data")

results <- list()
one <- "x + (1 | area)"
cases <- rbind(
  expand.grid(family = "gaussian", nodes = 1, formula = c(one, "x + (x | area)", "x + (1 | wave)",
              "x + (1 | area) + (1 | wave)", "x + (1 | area/class)"), stringsAsFactors = FALSE),
  expand.grid(family = c("binomial", "poisson"), nodes = c(1, 9), formula = one, stringsAsFactors = FALSE),
  expand.grid(family = "poisson", nodes = 1, formula = "x + (1 | area) + (1 | wave)", stringsAsFactors = FALSE))
tight <- list(rhoend = 1e-10, maxfun = 1e5)
for (k in seq_len(nrow(cases))) for (weighted in c(FALSE, TRUE)) {
  case <- cases[k, ]
  # glmer's Laplace fit rounds binomial weights, so it gets whole numbers.
  data$scaled <- if (!weighted) 1 else if (case$family == "binomial" && case$nodes == 1) data$w else data$w / mean(data$w)
  formula <- as.formula(paste(case$family, "~", case$formula))
  fit <- if (case$family == "gaussian") {
    lmer(formula, data, weights = scaled, REML = FALSE, control = lmerControl("bobyqa", optCtrl = tight))
  } else {
    suppressWarnings(glmer(formula, data, case$family, weights = scaled, nAGQ = case$nodes,
                           control = glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = tight)))
  }
  sds <- unlist(lapply(VarCorr(fit), attr, "stddev"))
  values <- c(beta = unname(fixef(fit)), sd = sort(unname(sds)), sigma = sigma(fit),
              means = unname(tapply(fitted(fit), area, mean)))
  results[[length(results) + 1]] <- long(paste(case$family, case$nodes, weighted, case$formula, sep = ";"), values)
}
save_csv(do.call(rbind, results), "glmm")
