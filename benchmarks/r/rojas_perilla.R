# The Normal scenario of Rojas-Perilla and others, with Box and Cox's transformation: a new population, the power by
# REML, and 100 simulated censuses, all in one matrix, for the three indicators in each area and in the whole.
library(nlme)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))

area <- population$area
members <- split(seq_along(area), area)
n <- c(12, 23, 28, 14, 10, 23, 19, 25, 29, 10, 14, 18, 15, 20, 13, 12, 16, 27, 20, 26, 27, 23, 12, 12, 11,
       18, 17, 29, 11, 29, 17, 9, 14, 8, 8, 18, 21, 21, 16, 16, 25, 13, 26, 19, 28, 20, 24, 9, 25, 21)
control <- lmeControl(returnObject = TRUE, apVar = FALSE)

# For each column of a matrix.
quintile_shares <- function(y) {
  sorted <- matrix(y[order(col(y), y, method = "radix")], nrow(y))
  fifth <- seq_len(nrow(y) / 5)
  colSums(sorted[nrow(y) + 1 - fifth, , drop = FALSE]) / colSums(sorted[fifth, , drop = FALSE])
}
# `y` has a column for each census. The result has each area's mean over the censuses, and then the whole's.
indicators <- function(y, line) {
  by_area <- matrix(y, 200)
  over_censuses <- function(values) rowMeans(matrix(values, 50), na.rm = TRUE)
  rate <- over_censuses(colMeans(by_area < line))
  gap <- over_censuses(colMeans(pmax(1 - by_area / line, 0)))
  cbind(c(rate, mean(rate)), c(gap, mean(gap)), c(over_censuses(quintile_shares(by_area)), mean(quintile_shares(y))))
}

draw <- function() {
  y <- pmax(0, 4500 - 400 * population$x + rnorm(50, 0, 500)[area] + rnorm(length(area), 0, 1000))
  rows <- unlist(Map(function(rows, k) rows[sample.int(length(rows), k)], members, n), use.names = FALSE)
  line <- 0.6 * median(y)
  structure(rows, y = y[rows], line = line, truth = indicators(matrix(y), line))
}

time_loop(draw, function(rows) {
  shift <- if (min(attr(rows, "y")) > 0) 0 else 1
  s <- data.frame(w = attr(rows, "y") + shift, x = population$x[rows], area = area[rows])
  gm <- exp(mean(log(s$w)))
  fit_with <- function(power, scale) lme(z ~ x, cbind(s, z = (s$w^power - 1) / power / scale), ~ 1 | area, control = control)
  power <- optimize(function(power) -c(logLik(fit_with(power, gm^(power - 1)))), c(-1, 2))$minimum
  fit <- fit_with(power, 1)
  ratio <- c(as.matrix(fit$modelStruct$reStruct[[1]]))
  effects <- matrix(rnorm(50 * 100, ranef(fit)[[1]], fit$sigma * sqrt(ratio / (1 + n * ratio))), 50)
  v <- fixef(fit)[1] + fixef(fit)[2] * population$x + effects[area, ] + rnorm(length(area) * 100, 0, fit$sigma)
  base <- 1 + power * v
  y <- (base > 0) * (pmax(base, 0)^(1 / power) - shift)
  list(y = list("Box-Cox" = list(estimate = indicators(y, attr(rows, "line"))[1:50, 3])))
})
