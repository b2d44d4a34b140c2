# All that our run of Chambers (2005) gives: 18 estimators for the 29 regions and the population, each with its MSE.
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "chambers_models.R"))

# Eqs 2 and 15 to 17, for each region and then for the population taken as one.
weighted_means <- function(w, y, fitted, fitted_totals) {
  squares <- (y - fitted)^2
  sums <- rowsum(cbind(w, w * y, w * fitted, squares, w * squares, w^2 * squares), area)
  sums <- rbind(sums, colSums(sums))
  size <- c(N, sum(N))
  count <- c(n, sum(n))
  scale <- size / sums[, 1]
  variance <- (scale^2 * sums[, 6] - 2 * scale * sums[, 5] + sums[, 4] * (1 + (size - count) / (count - 1))) / size^2
  mse <- variance + (sums[, 3] / sums[, 1] - c(fitted_totals, sum(fitted_totals)) / size)^2
  means <- sums[, 2] / sums[, 1]
  list(estimate = head(means, -1), mse = head(mse, -1), population = tail(means, 1), population_mse = tail(mse, 1))
}

# Eq. 14, with Prasad and Rao's MSE. The variances' covariance is the inverse of the ML information.
eblup <- function(y, X, Z, m, b, beta, sigma2) {
  q <- ncol(Z)
  x_rest <- m$x$by_area - rowsum(X, area)
  z_rest <- m$z$by_area - rowsum(Z, area)
  residuals <- y - X %*% beta
  directions <- lapply(which(lower.tri(diag(q), TRUE)), function(k) { E <- matrix(0, q, q); E[k] <- 1; E + t(E) })
  information <- matrix(0, length(directions), length(directions))
  traces <- numeric(length(directions))
  totals <- g1 <- numeric(length(n))
  H <- x_rest
  cross <- vector("list", length(n))
  for (a in seq_along(n)) {
    i <- blocks[[a]]
    Za <- Z[i, , drop = FALSE]
    ZZ <- crossprod(Za)
    shrunk <- b$Omega[[a]] %*% z_rest[a, ]
    totals[a] <- sum(y[i]) + sum(x_rest[a, ] * beta) + sum(shrunk * crossprod(Za, residuals[i]))
    g1[a] <- sum(z_rest[a, ] * shrunk)
    H[a, ] <- x_rest[a, ] - crossprod(X[i, , drop = FALSE], Za %*% shrunk)
    keep <- diag(q) - ZZ %*% b$Omega[[a]]
    S <- keep %*% ZZ
    SE <- lapply(directions, function(E) S %*% E)
    traces <- traces + vapply(SE, function(M) sum(diag(M)), 0)
    information <- information + crossprod(matrix(unlist(SE), q * q), matrix(unlist(lapply(SE, t)), q * q))
    moved <- matrix(vapply(directions, function(E) c(E %*% keep %*% z_rest[a, ]), numeric(q)), q)
    cross[[a]] <- crossprod(moved, S %*% moved)
  }
  covariance <- solve((information - tcrossprod(traces) / length(y)) / 2)
  g2 <- rowSums((H %*% solve(b$C)) * H)
  g3 <- vapply(cross, function(M) sum(M * covariance), 0)
  whole <- sum(g1 + 2 * g3 + N - n) + sum(colSums(H) * solve(b$C, colSums(H)))
  list(estimate = totals / N, mse = sigma2 * (g1 + g2 + 2 * g3 + N - n) / N^2,
       population = sum(totals) / sum(N), population_mse = sigma2 * whole / sum(N)^2)
}

time_loop(draw, function(rows) {
  s <- population[rows, ]
  y <- s$TCC
  out <- list()
  for (m in seq_along(fixed)) {
    X <- fixed[[m]]$X[rows, , drop = FALSE]
    for (kind in c("FEW", "GREGW")) {
      start <- if (kind == "FEW") rep(1, length(y)) else d
      C <- crossprod(X, X * start)
      beta <- solve(C, crossprod(X, start * y))
      w <- calibrate(start, X, X * start, fixed[[m]]$totals, C)
      out[[paste0(kind, names(fixed)[m])]] <- weighted_means(w, y, c(X %*% beta), c(fixed[[m]]$by_area %*% beta))
    }
  }
  for (m in mixed) {
    if (is.null(fit <- fit_or_null(m, s))) next
    X <- m$x$X[rows, , drop = FALSE]
    Z <- m$z$X[rows, , drop = FALSE]
    b <- block_operators(X, Z, m$z$by_area, as.matrix(fit$modelStruct$reStruct[[1]]))
    beta <- fixef(fit)
    for (k in 1:2) {
      w <- calibrate((if (k == 1) 1 else d) + b$K, X, b$VX, m$x$totals, b$C)
      out[[m$names[k]]] <- weighted_means(w, y, c(X %*% beta), c(m$x$by_area %*% beta))
    }
    predictor <- c(RIW = "RIP", RSW = "RSP")[m$names[1]]
    if (!is.na(predictor)) out[[predictor]] <- eblup(y, X, Z, m, b, beta, fit$sigma^2)
  }
  list(TCC = out)
})
