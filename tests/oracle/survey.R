source("common.R")
suppressMessages(library(survey))
set.seed(1992)
N <- 360
population <- data.frame(stratum = rep(1:3, c(96, 120, 144)), cluster = rep(1:45, each = 8), area = sample(4, N, TRUE),
                         g = sample(c("a", "b", "c"), N, TRUE), x = round(rlnorm(N, 1, 0.4), 2))
population$y <- round(with(population, 5 + 2 * x + (g == "b") + area + rnorm(45)[cluster] + rnorm(N)), 2)
population$p <- round(population$x / 15, 3)
some <- function(values, k) values[sample.int(length(values), k)]
by_stratum <- function(values, k) unlist(Map(some, lapply(split(values, population$stratum), unique), k))
psus <- by_stratum(population$cluster, c(4, 5, 6))
rows <- list(srs = some(1:N, 60), stratified = by_stratum(1:N, c(25, 15, 30)), cluster = which(population$cluster %in% psus[-1]),
             two_stage = unlist(lapply(psus, function(k) some(which(population$cluster == k), 5))),
             poisson = which(runif(N) < population$p))
for (name in names(rows)) population[[paste0("in_", name)]] <- as.integer(1:N %in% rows[[name]])
save_csv(population, "survey_data")

population <- transform(population, N = N, units = c(96, 120, 144)[stratum], psus = c(12, 15, 18)[stratum], m = 8, id = 1:N)
take <- function(name) population[sort(rows[[name]]), ]
designs <- list(
  srs = svydesign(~1, fpc = ~N, data = take("srs")),
  stratified = svydesign(~1, strata = ~stratum, fpc = ~units, data = take("stratified")),
  cluster = svydesign(~cluster, strata = ~stratum, fpc = ~psus, data = take("cluster")),
  two_stage = svydesign(~cluster + id, strata = ~stratum, fpc = ~psus + m, data = take("two_stage")),
  poisson = svydesign(~1, probs = ~p, pps = poisson_sampling(take("poisson")$p), data = take("poisson")))

X <- model.matrix(~ x + g, population)
sizes <- c(table(population$area), N)
inside <- function(s) cbind(outer(s$area, 1:4, "=="), TRUE)
# Totals of columns over the whole design, since subsets of a Poisson design are not supported.
totals <- function(columns, design) svytotal(unname(as.matrix(columns)), design)
ratios <- function(design, x) {
  s <- design$variables
  found <- lapply(1:5, function(d) {
    both <- svytotal(cbind(top = s$y, bottom = x) * inside(s)[, d], design)
    svycontrast(both, quote(top / bottom))
  })
  list(estimate = sapply(found, coef), mse = sapply(found, vcov))
}
results <- list()
keep <- function(case, found, ...) {
  results[[length(results) + 1]] <<- long(case, c(estimate = unname(found$estimate), mse = unname(found$mse), ...))
}
as_means <- function(found, add = 0) list(estimate = (coef(found) + add) / sizes, mse = diag(vcov(found)) / sizes^2)
for (name in names(designs)) {
  design <- designs[[name]]
  s <- design$variables
  d <- 1 / design$prob
  keep(paste(name, "HT"), as_means(totals(s$y * inside(s), design)), df = degf(design))
  keep(paste(name, "Hajek"), ratios(design, 1))
  x_means <- c(tapply(population$x, population$area, mean), mean(population$x))
  keep(paste(name, "Ratio"), Map(`*`, ratios(design, s$x), list(x_means, x_means^2)))
  # The model-assisted GREG of a domain is a total of g-weighted residuals, plus that of the fitted values.
  Xs <- X[s$id, ]
  model <- lm.wfit(Xs, s$y, d)
  known <- crossprod(X, inside(population))
  g <- inside(s) + Xs %*% solve(crossprod(Xs, Xs * d), known - crossprod(Xs * d, inside(s)))
  keep(paste(name, "GREG"), as_means(totals(g * model$residuals, design), drop(model$coefficients %*% known)))
  keep(paste(name, "GREG-lecture"), as_means(totals(inside(s) * model$residuals, design), drop(model$coefficients %*% known)))
  if (name == "poisson") next
  options <- list(linear = list(), raking = list(calfun = "raking"), truncated = list(bounds = c(0.75, 1.3)),
                  logit = list(calfun = "logit", bounds = c(0.5, 1.7)), q = list(variance = c(0, 1, 0, 0)))
  for (kind in names(options)) {
    calibrated <- try(do.call(calibrate, c(list(design, ~ x + g, colSums(X), epsilon = 1e-12, maxit = 200), options[[kind]])))
    if (inherits(calibrated, "try-error")) next  # the stratified sample cannot meet the truncated bounds
    by_area <- svyby(~y, ~area, calibrated, svymean)
    whole <- svymean(~y, calibrated)
    keep(paste(name, kind), list(estimate = c(coef(by_area), coef(whole)), mse = c(SE(by_area), SE(whole))^2),
         weights = head(unname(weights(calibrated)), 12))
  }
  keep(paste(name, "linear-total"), as_means(totals(s$y * inside(s), calibrate(design, ~ x + g, colSums(X)))))
  in_areas <- ~ 0 + factor(area) + factor(area):x
  keep(paste(name, "in-areas"), ratios(calibrate(design, in_areas, colSums(model.matrix(in_areas, population))), 1))
}
save_csv(do.call(rbind, results), "survey")
