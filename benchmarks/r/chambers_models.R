# The models of Chambers' Table 2.
library(nlme)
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
# lme stops with an error on some samples. The loop then goes on without that model, which only saves R time.
fit_or_null <- function(m, s) tryCatch(suppressWarnings(lme(m$y, s, random = m$u, control = control)), error = function(e) NULL)
population <- population[c("region", "poststratum", "size", "TCC")]
