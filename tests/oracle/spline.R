source("common.R")
library(mgcv)
set.seed(2011)
units <- data.frame(area = rep(1:8, 8 * (3:10)), pi = round(runif(416, 0.1, 0.8), 3), x = round(rnorm(416), 2))
units$y <- round(2 * sin(12 * units$pi) + units$x + rnorm(8)[units$area] + rnorm(416, 0, 0.7), 2)
units$sampled <- as.integer(runif(416) < units$pi & units$area != 1)
save_csv(units, "spline_data")

# Knots at the quantiles of pi, weighted by pi.
sorted <- sort(units$pi)
knots <- unique(sapply((1:6) / 7, function(share) sorted[which(cumsum(sorted) / sum(sorted) >= share)[1]]))
results <- lapply(c(1, 3), function(degree) {
  data <- list(y = units$y, x = units$x, P = outer(units$pi, 1:degree, "^"),
               Z = pmax(outer(units$pi, knots, "-"), 0)^degree, A = outer(units$area, 1:8, "==") + 0)
  taken <- lapply(data, function(v) if (is.matrix(v)) v[units$sampled == 1, , drop = FALSE] else v[units$sampled == 1])
  fit <- gam(y ~ x + P + Z + A, data = taken, paraPen = list(Z = list(diag(length(knots))), A = list(diag(8))),
             method = "REML", control = gam.control(newton = list(conv.tol = 1e-10)))
  rest <- rowsum(cbind(1, data$x, data$P, data$Z, data$A) * (1 - units$sampled), units$area)
  sizes <- tabulate(units$area)
  totals <- rowsum(units$y * units$sampled, units$area) + rest %*% coef(fit)
  mse <- (rowSums((rest %*% fit$Vp) * rest) + fit$sig2 * rest[, 1]) / sizes^2
  long(paste("degree", degree), c(mean = unname(drop(totals)) / sizes, mse = unname(mse)))
})
save_csv(do.call(rbind, results), "spline")
