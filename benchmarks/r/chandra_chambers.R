# The three scenarios of Chandra and Chambers: fits by lme4::lmer, regional estimates and their MSEs.
suppressMessages(library(lme4))
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))
source(file.path(here, "broadacre.R"))

x <- design(~ poststratum * size)
slopes <- scenario == "model_II"
z <- design(if (slopes) ~ size else ~ 1)
formula <- if (slopes) y ~ poststratum * size + (size | region) else y ~ poststratum * size + (1 | region)
all <- c("TCC", "TCR", "FCI", "Cattle", "Sheep", "Crops", "Equity", "Debt")
outcomes <- all[seq_len(c(model_I = 8, model_II = 5, two_variables = 2)[[scenario]])]
control <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore", check.rankX = "ignore", check.scaleX = "ignore")

weighted_mean <- function(w, y, X, beta) {
  fitted <- drop(X %*% beta)
  sums <- rowsum(cbind(w, w * y, w * fitted), area)
  theta <- (((N / sums[, 1])[area] * w - 1)^2 + ((N - n) / (n - 1))[area]) / N[area]^2
  bias <- sums[, 3] / sums[, 1] - drop(x$by_area %*% beta) / N
  list(estimate = sums[, 2] / sums[, 1], mse = drop(rowsum(theta * (y - fitted)^2, area)) + bias^2)
}

eblup <- function(fit, y, X, Z) {
  q <- ncol(Z)
  directions <- if (q == 1) list(diag(1)) else list(diag(1:0), diag(0:1), 1 - diag(2))
  inverse <- solve(fit$b$C)
  parts <- lapply(seq_along(blocks), function(a) {
    i <- blocks[[a]]
    Za <- Z[i, , drop = FALSE]
    l <- x$by_area[a, ] - colSums(X[i, ])
    m <- z$by_area[a, ] - colSums(Za)
    keep <- diag(q) - crossprod(Za) %*% fit$b$Omega[[a]]
    S <- keep %*% crossprod(Za)
    h <- l - drop(crossprod(X[i, ], fit$b$K[i]))
    changes <- matrix(sapply(directions, function(E) E %*% keep %*% m), q)
    SE <- lapply(directions, function(E) S %*% E)
    list(total = sum(y[i]) + sum(l * fit$beta) + sum(fit$b$K[i] * (y[i] - X[i, ] %*% fit$beta)),
         g12 = drop(m %*% fit$b$Omega[[a]] %*% m + h %*% inverse %*% h), g3 = crossprod(changes, S %*% changes),
         traces = sapply(SE, function(A) sum(diag(A))),
         products = crossprod(matrix(unlist(SE), q * q), matrix(unlist(lapply(SE, t)), q * q)))
  })
  total <- function(name) Reduce(`+`, lapply(parts, `[[`, name))
  covariance <- solve((total("products") - tcrossprod(total("traces")) / length(y)) / 2)
  g <- sapply(parts, function(part) part$g12 + 2 * sum(part$g3 * covariance))
  list(estimate = sapply(parts, `[[`, "total") / N, mse = fit$variance * (g + N - n) / N^2)
}

time_loop(draw, function(rows) {
  s <- population[rows, ]
  X <- x$X[rows, ]
  Z <- z$X[rows, , drop = FALSE]
  operators <- function(Sigma, variance) {
    b <- block_operators(X, Z, z$by_area, Sigma / variance)
    list(Sigma = Sigma, variance = variance, b = b, w = calibrate(1 + b$K, X, b$VX, x$totals, b$C))
  }
  fit_to <- function(y) {
    s$y <- y
    model <- suppressWarnings(lmer(formula, s, control = control))
    c(operators(matrix(VarCorr(model)$region, ncol(Z)), sigma(model)^2), list(beta = fixef(model)))
  }
  fits <- lapply(s[outcomes], fit_to)
  average <- function(k, name) Reduce(`+`, lapply(head(fits, k), `[[`, name)) / min(k, length(fits))
  common <- list("MBD1-A" = operators(average(5, "Sigma"), average(5, "variance"))$w)
  if (scenario == "model_I") common[["MBD1-A-K8"]] <- operators(average(8, "Sigma"), average(8, "variance"))$w
  if (scenario == "two_variables") common[["MBD1-B"]] <- fit_to(s$TCC + s$TCR)$w else common$MBD2 <- average(5, "w")
  lapply(setNames(nm = outcomes), function(name) {
    found <- lapply(c(common, list(MBD0 = fits[[name]]$w)), weighted_mean, s[[name]], X, fits[[name]]$beta)
    if (scenario != "two_variables") found$EBLUP <- eblup(fits[[name]], s[[name]], X, Z)
    found
  })
})
