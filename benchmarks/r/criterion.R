# lme4's REML criterion for each sample in FOLDER/samples.csv, under each formula given.
suppressMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(file.path(arguments[1], "samples.csv"), stringsAsFactors = TRUE)
criteria <- parallel::mclapply(split(samples, samples$replicate), function(s) {
  sapply(arguments[-1], function(f) {
    REMLcrit(suppressMessages(suppressWarnings(lmer(as.formula(paste("TCC ~", f)), s))))
  })
})
writeLines(sapply(criteria, function(row) paste(sprintf("%.17g", row), collapse = ",")))
