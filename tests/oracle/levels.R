# Direct estimates by district and sex with their margins, by the survey package, and models' parameters, by lme4.
source("common.R")
suppressMessages({library(survey); library(lme4)})
set.seed(2027)
N <- 1800
population <- data.frame(district = rep(1:12, each = 150), sex = sample(c("f", "m"), N, TRUE), x = round(rlnorm(N, 1, 0.4), 2),
                         g = sample(c("a", "b", "c"), N, TRUE), stratum = rep(1:3, c(450, 600, 750)), cluster = rep(1:180, each = 10))
population$state <- c("east", "north", "west")[(population$district - 1) %% 3 + 1]
signal <- with(population, 2 * x + 3 * (g == "b") + 2 * rnorm(12)[district] + rnorm(12)[district] * x + rnorm(180)[cluster])
population$y <- round(20 + signal + 2 * rnorm(N), 2)
population$poor <- as.integer(runif(N) < plogis(2 - 0.35 * signal))
by_stratum <- function(values, k) unlist(Map(sample, lapply(split(values, population$stratum), unique), k))
population$stratified <- ifelse(1:N %in% by_stratum(1:N, c(150, 100, 125)), c(3, 6, 6)[population$stratum], 0)
population$clustered <- ifelse(population$cluster %in% by_stratum(population$cluster, c(25, 30, 35)),
                               round(c(45 / 25, 2, 75 / 35)[population$stratum] * runif(N, 0.8, 1.2), 3), 0)
save_csv(population, "levels_data")
population <- transform(read.csv("levels_data.csv"), size = c(450, 600, 750)[stratum])

sampled <- subset(population, stratified > 0)
designs <- list(
  stratified = svydesign(~1, strata = ~stratum, weights = ~stratified, fpc = ~size, data = sampled),
  clustered = svydesign(~cluster, strata = ~stratum, weights = ~clustered, data = subset(population, clustered > 0)))
designs$calibrated <- calibrate(designs$stratified, ~x, c(N, sum(population$x)))
rows <- list()
for (case in names(designs)) for (by in list(c("district", "sex"), "district", "sex", "state")) for (estimand in c("mean", "total")) {
  found <- svyby(~y, reformulate(by), designs[[case]], if (estimand == "mean") svymean else svytotal)
  rows[[length(rows) + 1]] <- data.frame(case, estimand, level = if (length(by) > 1) "area" else by,
    area = do.call(paste, c(found[by], sep = " / ")), estimate = unname(coef(found)), se = unname(SE(found)))
}
save_csv(do.call(rbind, rows), "levels")

parameters <- function(case, fit) {
  own <- coef(summary(fit))
  table <- data.frame(case, parameter = rownames(own), estimate = own[, 1], se = own[, 2])
  if (!inherits(fit, "merMod")) return(table)
  v <- as.data.frame(VarCorr(fit))
  slope <- ifelse(is.na(v$var2), v$var1, v$var2)
  name <- paste0(ifelse(is.na(v$var2), "variance:", "covariance:"), sub("Residual", "residual", v$grp),
                 ifelse(is.na(slope) | slope == "(Intercept)", "", paste0(":", slope)))
  rbind(table, data.frame(case, parameter = name, estimate = v$vcov, se = NA_real_))
}
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
save_csv(rbind(
  parameters("intercept", lmer(y ~ x * g + (1 | district), sampled, control = tight)),
  parameters("ml", lmer(y ~ log(x) + I(x > 3) + (1 | district), sampled, REML = FALSE, control = tight)),
  parameters("slope", lmer(y ~ x + sex + (x | district), sampled, control = tight)),
  parameters("logged", lmer(log(y) ~ x + (1 | district), sampled, control = tight)),
  parameters("box_cox", lmer((y^0.5 - 1) / 0.5 ~ x + (1 | district), sampled, control = tight)),
  parameters("binomial", glmer(poor ~ x + g + (1 | district), sampled, binomial, nAGQ = 9)),
  parameters("greg", svyglm(y ~ x + g, designs$stratified))
), "parameters")
