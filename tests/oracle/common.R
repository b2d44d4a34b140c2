# Each script here makes small data sets and stores R's results on them. Run it from this folder.
save_csv <- function(table, name) {
  exact <- lapply(table, function(column) if (is.double(column)) sprintf("%.15g", column) else column)
  write.csv(data.frame(exact, check.names = FALSE), paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}
long <- function(case, values) data.frame(case = case, name = names(values), value = unname(values))
