# Your own estimator. simstudy calls it for each sample.
#
# sample:     the sampled rows, with the further columns .area, .y and .weight
# population: every unit's auxiliary variables, and .area
# target:     a list of outcome, estimand and poverty_line
#
# It returns a data frame with area and estimate, and if you have them mse, lower and upper.

# Shrinks each area's weighted mean towards the whole sample's, as if by prior_size more units.
estimator <- function(sample, population, target, prior_size = 10) {
  overall <- weighted.mean(sample$.y, sample$.weight)
  direct <- tapply(sample$.y * sample$.weight, sample$.area, sum) / tapply(sample$.weight, sample$.area, sum)
  n <- tabulate(sample$.area, nlevels(sample$.area))
  share <- n / (n + prior_size)
  data.frame(area = levels(sample$.area), estimate = ifelse(n > 0, share * direct + (1 - share) * overall, overall))
}
