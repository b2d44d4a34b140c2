# Intervals for a rate, on the samples of survey.R. Wilson's needs survey 4.4 or later.
source("common.R")
suppressMessages(library(survey))
population <- transform(read.csv("survey_data.csv"), N = 360, units = c(96, 120, 144)[stratum],
                        psus = c(12, 15, 18)[stratum], poor = as.numeric(y < 13))
take <- function(name) population[population[[paste0("in_", name)]] == 1, ]
designs <- list(
  srs = svydesign(~1, fpc = ~N, data = take("srs")),
  stratified = svydesign(~1, strata = ~stratum, fpc = ~units, data = take("stratified")),
  cluster = svydesign(~cluster, strata = ~stratum, fpc = ~psus, data = take("cluster")))
results <- list()
# The areas are the strata, or else the design has none.
for (name in names(designs)) for (method in c("wilson", "beta")) {
  design <- designs[[name]]
  area <- design$variables[[if (name == "srs") "area" else "stratum"]]
  places <- c(lapply(sort(unique(area)), function(d) design[area == d, ]), list(design))
  ends <- sapply(places, function(part) attr(svyciprop(~poor, part, method = method), "ci"))
  results[[length(results) + 1]] <- long(paste(name, method), c(lower = unname(ends[1, ]), upper = unname(ends[2, ])))
}
save_csv(do.call(rbind, results), "rates")
