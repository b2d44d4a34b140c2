estimator <- function(sample, population, target) data.frame(area = levels(sample$.area), estimate = 0)
