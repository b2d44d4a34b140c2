# What the R loops share. Each is run as: Rscript LOOP.R FOLDER REPLICATES SEED
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
population <- readRDS(file.path(folder, "population.rds"))

# Times `one(rows)` on fresh samples. The last sample and its estimates are kept, to check against ours.
time_loop <- function(draw, one) {
  replicates <- as.integer(arguments[2])
  set.seed(as.integer(arguments[3]))
  for (warm_up in 1:2) one(draw())
  used <- system.time(for (r in seq_len(replicates)) estimates <- one(rows <- draw()))
  writeLines(as.character(rows), file.path(folder, "rows.txt"))
  write.csv(estimates, file.path(folder, "estimates.csv"), row.names = FALSE)
  cat((used[["user.self"]] + used[["sys.self"]]) / replicates, "\n")
}
