# The two parts of TwoPart, by lme4, with every third unit as the sample.
source("common.R")
library(lme4)
set.seed(2012)
area <- rep(1:15, each = 45)
data <- data.frame(area, x = round(rnorm(675), 2), sampled = as.integer(1:675 %% 3 == 0))
positive <- rbinom(675, 1, plogis(0.2 + 0.8 * data$x + rnorm(15)[area]))
data$y <- positive * round(20 + 3 * data$x + rnorm(15, 0, 2)[area] + rnorm(675, 0, 2), 2)
save_csv(data, "two_part_data")

s <- subset(data, sampled == 1)
tight <- list(rhoend = 1e-10, maxfun = 1e5)
chance <- glmer(y > 0 ~ x + (1 | area), s, binomial, control = glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = tight))
amount <- lmer(y ~ x + (1 | area), subset(s, y > 0), control = lmerControl("bobyqa", optCtrl = tight))
values <- c(p = unname(predict(chance, data, type = "response")),
            mu = unname(predict(amount, data, allow.new.levels = TRUE)),
            variances = c(VarCorr(chance)$area, VarCorr(amount)$area, sigma(amount)^2))
save_csv(long("fit", signif(values, 9)), "two_part")
