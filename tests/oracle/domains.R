# Subpopulations, item nonresponse and means over people, by the survey package.
source("common.R")
suppressMessages(library(survey))
set.seed(2013)
N <- 480
population <- data.frame(stratum = rep(1:3, c(120, 160, 200)), cluster = rep(1:60, each = 8), area = sample(4, N, TRUE),
                         age = sample(18:90, N, TRUE), members = sample(1:6, N, TRUE), x = round(rlnorm(N, 1, 0.4), 2))
population$children <- pmax(population$members - 2, 0)
population$y <- round(with(population, 300 + 40 * x - 15 * members + 30 * rnorm(60)[cluster] + 50 * rnorm(N)), 1)
population$gappy <- ifelse(runif(N) < 0.2, NA, population$y)
by_stratum <- function(values, k) unlist(Map(sample, lapply(split(values, population$stratum), unique), k))
population$stratified <- ifelse(1:N %in% by_stratum(1:N, c(40, 25, 55)), c(120 / 40, 160 / 25, 200 / 55)[population$stratum], 0)
population$clustered <- ifelse(population$cluster %in% by_stratum(population$cluster, c(4, 6, 7)),
                               round(c(15 / 4, 20 / 6, 25 / 7)[population$stratum] * runif(N, 0.8, 1.2), 3), 0)
save_csv(population, "domains_data")
population <- transform(read.csv("domains_data.csv"), one = 1, size = c(120, 160, 200)[stratum])

designs <- list(
  stratified = svydesign(~1, strata = ~stratum, fpc = ~size, data = subset(population, stratified > 0)),
  clustered = svydesign(~cluster, strata = ~stratum, weights = ~clustered, data = subset(population, clustered > 0)))
conditions <- c("all", "age >= 50", "age < 40 & stratum != 2")
results <- list()
for (name in names(designs)) for (condition in conditions) for (persons in c("one", "members", "children")) for (outcome in c("y", "gappy")) {
  inside <- function(table) (if (condition == "all") TRUE else eval(parse(text = condition), table)) & table[[persons]] > 0
  design <- designs[[name]]
  design$variables <- transform(design$variables, m = design$variables[[persons]], v = design$variables[[outcome]])
  design <- design[inside(design$variables) & !is.na(design$variables$v), ]
  places <- c(lapply(1:4, function(d) subset(design, area == d)), list(design))
  known <- population[inside(population), ]
  X <- cbind(known[[persons]], known[[persons]] * known$x)
  calibrated <- calibrate(design, ~ 0 + m + I(m * x), colSums(X), variance = design$variables$m)
  found <- list(
    mean = lapply(places, function(part) svyratio(~ I(m * v), ~m, part)),
    poverty_rate = lapply(places, function(part) svyratio(~ I(m * (v < 350)), ~m, part)),
    total = lapply(places, function(part) svytotal(~ I(m * v), part)))
  for (estimand in names(found)) {
    values <- c(estimate = unname(sapply(found[[estimand]], coef)), mse = unname(sapply(found[[estimand]], vcov)), df = degf(design))
    results[[length(results) + 1]] <- long(paste(name, condition, persons, outcome, estimand, sep = ";"), values)
  }
  results[[length(results) + 1]] <- long(paste(name, condition, persons, outcome, "GREG", sep = ";"),
                                         c(estimate = unname(coef(svytotal(~ I(m * v), calibrated)))))
}
save_csv(do.call(rbind, results), "domains")
