# One scenario of Elliott: new outcomes, a Poisson sample, four smoothers by nlme and mgcv, and ten pseudo-EBLUPs.
suppressMessages({library(nlme); library(mgcv)})
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))

pi <- population$pi
f <- grepl("f=cubic", scenario) * 2 * ((pi - min(pi)) / diff(range(pi)))^3
area_sd <- if (grepl("area_variance=4", scenario)) 2 else 1
cuts <- quantile(1 / pi, 1:19 / 20, type = 1)
sizes <- tabulate(population$area)
draw <- function() {
  y <- f + rnorm(20, 0, area_sd)[population$area] + rnorm(length(pi))
  rows <- which(runif(length(pi)) < pi)
  structure(rows, pi = pi[rows], y = y[rows], truth = diff(c(0, cumsum(y)[cumsum(sizes)])) / sizes)
}
control <- lmeControl(returnObject = TRUE, apVar = FALSE)

time_loop(draw, function(rows) {
  y <- attr(rows, "y")
  d <- 1 / pi[rows]
  area <- population$area[rows]
  sampled <- sort(unique(area))
  position <- match(area, sampled)
  by_area <- function(values) drop(rowsum(values, position))
  pseudo_eblup <- function(w, a = rep(1, length(y))) {
    n_i <- by_area(a)
    m <- length(n_i)
    means <- by_area(a * y) / n_i
    within <- sum(a * (y - means[position])^2) / (sum(a) - m)
    between <- max(0, (sum(n_i * (means - sum(a * y) / sum(a))^2) - (m - 1) * within) / (sum(a) - sum(n_i^2) / sum(a)))
    sums <- rowsum(cbind(w, w * y, w^2), position)
    u <- direct <- numeric(20)
    u[sampled] <- 1 / (between + within * sums[, 3] / sums[, 1]^2)
    direct[sampled] <- sums[, 2] / sums[, 1]
    k <- tabulate(position)
    n <- length(y)
    star <- n - sum(k^2) / n
    V_e <- 2 * within^2 / (n - m)
    V_v <- 2 * (within^2 * (m - 1) * (n - 1) / (n - m) + 2 * star * within * between +
                  (sum(k^2) - 2 * sum(k^3) / n + sum(k^2)^2 / n^2) * between^2) / star^2
    rho <- between / within
    rest <- 1 - between * u
    list(estimate = between * u * direct + rest * sum(u * direct) / sum(u),
         mse = rest * between + rest^2 / sum(u) + 2 * rest^2 * u * (V_v + 2 * rho * (m - 1) * V_e / star + rho^2 * V_e))
  }

  h <- as.integer(factor(findInterval(d, cuts, left.open = TRUE)))
  s <- data.frame(y, h, stratum = factor(h))
  H <- max(h)
  n_h <- tabulate(h)
  implied <- function(A) {
    w <- pmax(drop(crossprod(A, rowsum(d, h))) / n_h, 1)[h]
    w * sum(d) / sum(w)
  }
  operator <- function(X, G) {
    W <- solve(diag(1 / n_h) + G)
    P <- W - W %*% X %*% solve(crossprod(X, W %*% X), crossprod(X, W))
    diag(H) - P / n_h
  }
  ratio <- function(formula) c(as.matrix(suppressWarnings(lme(formula, s, ~ 1 | stratum, control = control))$modelStruct$reStruct[[1]]))
  # nlme has no autoregressive random effects, so AR1's criterion on the stratum means goes to optim.
  means <- drop(rowsum(y, h)) / n_h
  squares <- sum((y - means[h])^2)
  lags <- abs(outer(1:H, 1:H, "-"))
  ar1 <- optim(c(-4, 0), function(p) {
    R <- chol(diag(1 / n_h) + exp(min(p[1], 10)) * tanh(p[2])^lags)
    B <- backsolve(R, cbind(1, means), transpose = TRUE)
    S <- crossprod(B)
    (length(y) - 1) * log(squares + S[2, 2] - S[1, 2]^2 / S[1, 1]) + 2 * sum(log(diag(R))) + log(S[1, 1])
  })$par
  spline <- gam(y ~ s(h, bs = "cr", k = H), data = s, knots = list(h = 1:H), method = "REML")
  B <- predict(spline, data.frame(h = 1:H), "lpmatrix")
  trimmed <- d
  while (max(trimmed) > 3 * mean(d) * (1 + 1e-9)) {
    free <- trimmed < 3 * mean(d)
    trimmed <- ifelse(free, trimmed * (sum(d) - 3 * mean(d) * sum(!free)) / sum(trimmed[free]), 3 * mean(d))
  }
  weights <- list(PR = d, Trim = trimmed, XRE = implied(operator(matrix(1, H), ratio(y ~ 1) * diag(H))),
                  NPAR = implied(B %*% spline$Vp %*% t(B * n_h) / spline$sig2),
                  LIN = implied(operator(cbind(1, 1:H), ratio(y ~ h) * diag(H))),
                  AR1 = implied(operator(matrix(1, H), exp(ar1[1]) * tanh(ar1[2])^lags)))
  weighted <- lapply(weights[1:4], function(w) pseudo_eblup(w, w))
  list(y = c(lapply(weights, pseudo_eblup), setNames(weighted, paste0(names(weighted), "-w"))))
})
