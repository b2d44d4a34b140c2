# Table 2 of Chambers (2005): five fits by nlme::lme and 16 weighted population means a sample.
library(nlme)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))
source(file.path(here, "broadacre.R"))

fixed <- list("-Mean" = design(~ 1), "-Region" = design(~ size + region), design(~ poststratum * size))
size <- design(~ size)
mixed <- list(
  list(names = c("RIW-Mean", "EGREG-Mean"), y = TCC ~ 1, u = ~ 1 | region, x = fixed[[1]], z = fixed[[1]]),
  list(names = c("RIW-Region", "EGREG-Region"), y = TCC ~ size, u = ~ 1 | region, x = size, z = fixed[[1]]),
  list(names = c("RSW-Region", "EGREG-RS-Region"), y = TCC ~ size, u = ~ size | region, x = size, z = size),
  list(names = c("RIW", "EGREG"), y = TCC ~ poststratum * size, u = ~ 1 | region, x = fixed[[3]], z = fixed[[1]]),
  list(names = c("RSW", "EGREG-RS"), y = TCC ~ poststratum * size, u = ~ size | region, x = fixed[[3]], z = size)
)
control <- lmeControl(returnObject = TRUE, apVar = FALSE)
population <- population[c("region", "poststratum", "size", "TCC")]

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
    fit <- suppressWarnings(lme(m$y, s, random = m$u, control = control))
    X <- m$x$X[rows, , drop = FALSE]
    b <- block_operators(X, m$z$X[rows, , drop = FALSE], m$z$by_area, as.matrix(fit$modelStruct$reStruct[[1]]))
    out[m$names[1]] <- mean_with(calibrate(1 + b$K, X, b$VX, m$x$totals, b$C))
    out[m$names[2]] <- mean_with(calibrate(d + b$K, X, b$VX, m$x$totals, b$C))
  }
  list(TCC = lapply(out, function(value) list(population = value)))
})
