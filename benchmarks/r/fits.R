# CPU seconds for one fit by lme4. Its model matrices are built beforehand, and it computes no derivatives.
suppressMessages(library(lme4))
arguments <- commandArgs(TRUE)
farms <- read.csv(file.path(arguments[1], "samples.csv"))
farms$size <- farms$size / sd(farms$size)
farms$poststratum <- factor(farms$poststratum)
parsed <- lapply(split(farms, farms$replicate), function(sample) {
  suppressMessages(suppressWarnings(lFormula(as.formula(paste("TCC ~", arguments[2])), sample)))
})
fit <- function(model) suppressWarnings(optimizeLmer(do.call(mkLmerDevfun, model), calc.derivs = FALSE))
invisible(fit(parsed[[1]]))
time <- system.time(for (model in parsed[-1]) fit(model))
cat((time[["user.self"]] + time[["sys.self"]]) / (length(parsed) - 1))
