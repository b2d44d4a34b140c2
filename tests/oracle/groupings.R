source("common.R")
library(lme4)
set.seed(2017)
district <- rep(1:10, c(1, 2, 3, 3, 4, 4, 4, 5, 5, 5))
village <- rep(seq_along(district), sample(1:7, length(district), TRUE))
n <- length(village)
data <- data.frame(district = district[village], village, job = sample(1:7, n, TRUE), x = round(rnorm(n, 3), 3))
data$hamlet <- ave(village, data$district, FUN = function(v) v - min(v) + 1)  # its numbers repeat between districts
data$house <- 2 * village + sample(0:1, n, TRUE)
effect <- function(group, sd) rnorm(max(group), 0, sd)[group]
noise <- rnorm(n)
data$y <- with(data, round(2 + x + effect(district, 2) + effect(village, 1.2) + effect(job, 1) + effect(house, 0.8) +
                             (effect(district, 0.8) + effect(village, 0.6)) * (x - 3) + noise, 3))
data$same_villages <- with(data, round(x + effect(district, 2) + noise - ave(noise, village), 3))
of_villages <- effect(village, 1.5) + noise
data$same_districts <- round(data$x + of_villages - ave(of_villages, data$district), 3)
save_csv(data, "groupings_data")

cases <- c("y ~ x + (1 | district) + (1 | village)", "y ~ x + (1 | district/hamlet)", "y ~ x + (1 | job)",
           "y ~ x + (1 | district) + (1 | village) + (1 | house)", "y ~ x + (1 | district) + (1 | job)",
           "y ~ x + (1 | district) + (1 | village) + (1 | job)", "y ~ x + (x | district) + (1 | village)",
           "y ~ x + (x | district) + (x | village)", "y ~ x + (1 | district) + (0 + x | village) + (1 | job)",
           "same_villages ~ x + (1 | district) + (1 | village)", "same_districts ~ x + (1 | district) + (1 | village)")
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5))
results <- list()
for (formula in cases) for (method in c("REML", "ML")) {
  fit <- lmer(as.formula(formula), data, REML = method == "REML", control = tight)
  parts <- as.data.frame(VarCorr(fit))
  group <- sub("hamlet:district", "district:hamlet", sub("Residual", "residual", parts$grp))
  has_slope <- parts$var1 %in% "x" | parts$var2 %in% "x"
  names <- paste0(ifelse(is.na(parts$var2), "variance:", "covariance:"), group, ifelse(has_slope, ":x", ""))
  values <- c(fixef(fit), setNames(parts$vcov, names), se = unname(sqrt(diag(as.matrix(vcov(fit))))),
              mean = unname(c(tapply(fitted(fit), data$district, mean))))
  results[[length(results) + 1]] <- long(paste(method, formula), values)
}
save_csv(do.call(rbind, results), "groupings")
