# What the R loops share. Each is run as: Rscript LOOP.R FOLDER SCENARIO REPLICATES SEED
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
scenario <- arguments[2]
population <- readRDS(file.path(folder, "population.rds"))

# Times `one(rows)` on fresh samples. It returns, by outcome and then by estimator, a list with each area's
# `estimate` and `mse`, or with the `population`'s estimate. The last sample is kept, to check against ours.
# `draw()` may give the rows the attributes "pi", unless they are equal within areas, and "y", if it redraws that.
time_loop <- function(draw, one) {
  replicates <- as.integer(arguments[3])
  set.seed(as.integer(arguments[4]))
  for (warm_up in seq_len(min(replicates, 2))) one(draw())
  used <- system.time(for (r in seq_len(replicates)) found <- one(rows <- draw()))
  drawn <- modifyList(list(row = c(rows), pi = NA, y = NA), as.list(attributes(rows)))
  write.csv(drawn[c("row", "pi", "y")], file.path(folder, "sample.csv"))
  long <- list()
  for (outcome in names(found)) for (estimator in names(found[[outcome]])) {
    parts <- found[[outcome]][[estimator]]
    for (part in names(parts)) {
      value <- unname(c(parts[[part]]))
      long[[length(long) + 1]] <- data.frame(outcome, estimator, part, position = seq_along(value) - 1, value)
    }
  }
  write.csv(do.call(rbind, long), file.path(folder, "estimates.csv"), row.names = FALSE)
  cat((used[["user.self"]] + used[["sys.self"]]) / replicates, "\n")
}
