# Each area's direct mean and its variance by the survey package, for a sample that is stratified by area.
library(survey)
options(survey.lonely.psu = "adjust")

estimator <- function(sample, population, target) {
  design <- svydesign(~1, strata = ~.area, fpc = ~ I(1 / .weight), data = sample)
  areas <- svyby(~.y, ~.area, design, svymean)
  whole <- svymean(~.y, design)
  data.frame(
    area = c(as.character(areas$.area), ".population"),
    estimate = c(coef(areas), coef(whole)),
    mse = c(SE(areas), SE(whole))^2
  )
}
