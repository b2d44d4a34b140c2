# CPU seconds for one nested fit by lme4: from model matrices that are built beforehand, and by a whole call of lmer.
# Neither computes derivatives. The last sample's three variances follow.
suppressMessages(library(lme4))
table <- read.csv(commandArgs(TRUE)[1])
samples <- split(table, table$replicate)
formula <- y ~ x1 + x2 + (1 | area) + (1 | village)
from_matrices <- function(model) optimizeLmer(do.call(mkLmerDevfun, model), calc.derivs = FALSE)
from_table <- function(sample) lmer(formula, sample, control = lmerControl(calc.derivs = FALSE))
seconds <- function(fit, inputs) {
  fit(inputs[[1]])
  time <- system.time(for (input in inputs) fit(input))
  (time[["user.self"]] + time[["sys.self"]]) / length(inputs)
}
last <- from_table(samples[[length(samples)]])
cat(seconds(from_matrices, lapply(samples, function(sample) lFormula(formula, sample))), seconds(from_table, samples),
    VarCorr(last)$area, VarCorr(last)$village, sigma(last)^2)
