# Quantiles and inequality by laeken, their variances by survey, and nlme's profile of each transformation.
source("common.R")
suppressMessages({library(laeken); library(survey); library(nlme)})
set.seed(2020)
sizes <- c(37, 58, 71, 94, 49, 66, 83, 52)
area <- rep(seq_along(sizes), sizes)
units <- data.frame(area, x = round(rnorm(length(area)), 2), w = round(runif(length(area), 8, 30), 3))
units$y <- round((30 + 3 * units$x + 2 * rnorm(8)[area] + 4 * rnorm(length(area)))^2.5 / 10, 1)
units$tied <- round(units$y, -2)
save_csv(units, "inequality_data")
units <- read.csv("inequality_data.csv")
places <- c(split(units, units$area), list(units))
results <- list()
keep <- function(case, ...) results[[length(results) + 1]] <<- long(case, c(...))
each <- function(f) unname(sapply(places, f))

for (outcome in c("y", "tied")) {
  for (share in c(10, 25, 50, 75)) {
    keep(paste0(outcome, " q", share), estimate = each(function(s) weightedQuantile(s[[outcome]], s$w, share / 100)))
  }
  keep(paste(outcome, "gini"), estimate = each(function(s) gini(s[[outcome]], s$w)$value / 100))
  keep(paste(outcome, "quintile_share"), estimate = each(function(s) qsr(s[[outcome]], s$w)$value))
}

# A delete-one jackknife knows nothing of our linearisations, and should come close to them.
design <- svydesign(~1, weights = ~w, data = units)
jackknife <- as.svrepdesign(design, type = "JK1")
variance <- function(f) as.numeric(vcov(withReplicates(jackknife, function(w, data) f(data$y[w > 0], w[w > 0]))))
keep("variances", gini = variance(function(y, w) gini(y, w)$value / 100),
     median = as.numeric(SE(svyquantile(~y, design, 0.5)))^2,
     spread = variance(function(y, w) sqrt(weighted.mean((y - weighted.mean(y, w))^2, w))))

gm <- function(values) exp(mean(log(values)))
scaled <- list(
  log_shift = function(y, l) gm(y + l) * log(y + l),
  box_cox = function(y, l) (y^l - 1) / l / gm(y)^(l - 1),
  dual = function(y, l) (y^l - y^-l) / (2 * l) / gm((y^(l - 1) + y^(-l - 1)) / 2))
ranges <- list(log_shift = c(0, diff(range(units$y))), box_cox = c(-1, 2), dual = c(0.01, 2))
for (name in names(scaled)) {
  criterion <- function(l) -2 * c(logLik(lme(z ~ x, transform(units, z = scaled[[name]](y, l)), ~ 1 | area)))
  best <- optimize(criterion, ranges[[name]], tol = 1e-7)
  keep(name, parameter = best$minimum, criterion = best$objective)
}
save_csv(do.call(rbind, results), "inequality")
