# One scenario of Burgard and Dörr: fits by lme4, and every estimator with its MSE, from sums by area.
suppressMessages({library(lme4); library(sampling)})
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))

binary <- grepl("binary", scenario)
steps <- c(0.1, 0.2, 0.4)[1 + findInterval(population$residual, quantile(population$residual, c(0.25, 0.5)))]
size <- if (grepl("noninformative", scenario)) population$x2 else steps
pi <- ave(size, population$area, FUN = function(size) inclusionprobabilities(size, 4))
members <- split(seq_along(pi), population$area)
U <- model.matrix(~ x1 + x2, population)
N <- 60
totals <- rowsum(U, population$area)
area <- rep(1:50, each = 4)
draw <- function() {
  rows <- unlist(lapply(members, function(i) i[UPrandomsystematic(pi[i]) == 1]), use.names = FALSE)
  structure(rows, pi = pi[rows])
}
by_area <- function(values) drop(rowsum(values, area))
linear <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore")
logistic <- glmerControl(calc.derivs = FALSE, check.conv.singular = "ignore", check.response.not.const = "ignore")
inverse_link <- if (binary) plogis else identity
slope_of <- function(mu) if (binary) mu * (1 - mu) else mu^0

time_loop(draw, function(rows) {
  s <- population[rows, ]
  d <- 1 / pi[rows]
  X <- U[rows, ]
  a <- (1 - 1 / d) * (by_area(1 * (d > 1)) / (by_area(1 * (d > 1)) - 1))[area]
  variance <- function(Z) colSums(a * (Z - (rowsum(a * Z, area) / by_area(a))[area, ])^2) / N^2
  inside <- outer(area, 1:50, "==")

  greg <- function(family) {
    beta <- suppressWarnings(glm.fit(X, s$y, d / mean(d), family = family))$coefficients
    eta <- drop(U %*% beta)
    mu <- family$linkinv(eta)
    v <- family$mu.eta(eta)
    z <- d * (s$y - mu[rows])
    missed <- rowsum(v * U, population$area) - rowsum(d * v[rows] * X, area)
    g <- inside + X %*% solve(crossprod(X, d * v[rows] * X), t(missed), tol = 0)
    list(estimate = (drop(rowsum(mu, population$area)) + by_area(z)) / N, mse = variance(g * z))
  }
  predictions <- function(fit, w, forms) {
    mu <- inverse_link(drop(U %*% fixef(fit)) + ranef(fit, condVar = FALSE)$area[population$area, 1])
    v <- slope_of(mu)
    e <- s$y - mu[rows]
    W <- w * v[rows] / sigma(fit)^2
    omega <- 1 / (1 / c(VarCorr(fit)$area) + by_area(W))
    WX <- rowsum(W * X, area)
    C <- solve(crossprod(X, W * X) - crossprod(WX, omega * WX), tol = 0)
    lapply(forms, function(form) {
      estimate <- (drop(rowsum(mu, population$area)) + by_area(e * switch(form, "7" = 0, "8" = 1, "10" = d))) / N
      if (form == "10") return(list(estimate = estimate, mse = variance(inside * d * e)))
      G <- rowsum(v * U, population$area) - (form == "8") * rowsum(v[rows] * X, area)
      h <- G - omega * G[, 1] * WX
      list(estimate = estimate, mse = (omega * G[, 1]^2 + rowSums((h %*% C) * h)) / N^2)
    })
  }
  reml <- lmer(y ~ x1 + x2 + (1 | area), s, control = linear)
  between <- c(VarCorr(reml)$area)
  within <- sigma(reml)^2
  alpha <- within + 4 * between
  I <- solve(25 * matrix(c(16, 4, 4, 3 * alpha^2 / within^2 + 1), 2) / alpha^2)
  you_rao <- function(a, u = d / by_area(d)[area], fpc = 0) {
    delta <- within * by_area(u^2)
    gamma <- between / (between + delta)
    means <- gamma * rowsum(u * cbind(X, s$y), area)
    Z <- a * (X - means[area, 1:3])
    H <- Z %*% t(solve(crossprod(Z, X)))
    rest <- (totals - fpc * rowsum(X, area)) / (N - 4 * fpc) - means[, 1:3]
    Phi <- within * crossprod(H) + between * crossprod(rowsum(H, area))
    contrast <- c(1, -between / within)
    g3 <- (1 - gamma)^2 / (between + delta) * drop(contrast %*% I %*% contrast)
    kept <- 1 - fpc * 4 / N
    list(estimate = kept * drop(means[, 4] + rest %*% crossprod(H, s$y)) + fpc * by_area(s$y) / N,
         mse = kept^2 * ((1 - gamma) * between + rowSums((rest %*% Phi) * rest) + 2 * g3) + fpc * within * kept / N)
  }
  s$w <- d / mean(d)
  found <- list(GREG = greg(gaussian()), YR = you_rao(d), "YR-normalised" = you_rao(d / by_area(d)[area]))
  forms <- c("wUL-7" = "7", wUL = "8", "wUL-10" = "10")
  if (binary) {
    fitted <- function(w, nodes, forms) {
      s$w <- w
      tryCatch(predictions(suppressWarnings(glmer(y ~ x1 + x2 + (1 | area), s, binomial, logistic, nAGQ = nodes, weights = w)), w, forms),
               error = function(e) NULL)
    }
    found <- c(found, list(LGREG = greg(binomial())), fitted(s$w, 9, forms), fitted(1, 1, c(BHF = "8")))
  } else {
    weighted <- lmer(y ~ x1 + x2 + (1 | area), s, FALSE, linear, weights = w)
    found <- c(found, predictions(weighted, s$w, forms), list(BHF = you_rao(1, rep(0.25, 200), 1)))
  }
  list(y = found)
})
