# A user's own loop over the estimator in the file that is given as the scenario, on Chambers' design.
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "common.R"))
farms <- transform(population, .area = factor(region), poststratum = factor(poststratum))
source(file.path(here, "broadacre.R"))
source(scenario)
estimates <- replicate(as.integer(arguments[3]), {
  sample <- farms[draw(), ]
  sample$.y <- sample$TCC
  estimator(sample, farms, list())$estimate
})
