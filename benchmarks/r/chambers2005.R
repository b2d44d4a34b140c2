# Table 2 of Chambers (2005): five fits by nlme::lme and 16 weighted population means a sample.
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "chambers_models.R"))

time_loop(draw, function(rows) {
  s <- population[rows, ]
  mean_with <- function(w) sum(w * s$TCC) / sum(w)
  out <- c()
  for (m in seq_along(fixed)) {
    X <- fixed[[m]]$X[rows, , drop = FALSE]
    out[paste0("FEW", names(fixed)[m])] <- mean_with(calibrate(rep(1, nrow(X)), X, X, fixed[[m]]$totals))
    out[paste0("GREGW", names(fixed)[m])] <- mean_with(calibrate(d, X, X * d, fixed[[m]]$totals))
  }
  for (m in mixed) {
    if (is.null(fit <- fit_or_null(m, s))) next
    X <- m$x$X[rows, , drop = FALSE]
    b <- block_operators(X, m$z$X[rows, , drop = FALSE], m$z$by_area, as.matrix(fit$modelStruct$reStruct[[1]]))
    out[m$names[1]] <- mean_with(calibrate(1 + b$K, X, b$VX, m$x$totals, b$C))
    out[m$names[2]] <- mean_with(calibrate(d + b$K, X, b$VX, m$x$totals, b$C))
  }
  list(TCC = lapply(out, function(value) list(population = value)))
})
