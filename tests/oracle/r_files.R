# Files as haven and data.table write them. In each, the sample is area = a, a, b, b and y = 1, 2, 3, 4, with w = 2.
suppressMessages({library(haven); library(data.table); library(bit64)})
dir.create("r_files", showWarnings = FALSE)
keep <- function(table, name) saveRDS(table, file.path("r_files", paste0(name, ".rds")))
plain <- data.frame(area = c("a", "a", "b", "b"), y = c(1, 2, 3, 4), w = 2)

spss <- tibble::tibble(area = labelled(c(1, 1, 2, 2, 1, 2), c(a = 1, b = 2)), w = 4 / 3,
                       y = labelled_spss(c(1:4, 99, -8), c(Refused = 99), na_values = 99, na_range = c(-9, -1)),
                       smokes = labelled(c(1, 2, 2, 2, 1, tagged_na("a")), c(Yes = 1, No = 2, Skipped = tagged_na("a"))))
keep(spss, "haven")
write_sav(transform(spss, smokes = zap_missing(smokes) |> labelled(c(Yes = 1, No = 2))), "r_files/haven.sav")
write_dta(transform(spss, y = zap_missing(y)), "r_files/haven.dta")

keep(data.table(area = as.integer64(c(1, 1, 2, 2)) + as.integer64("9007199254740992"), y = as.integer64(1:4), w = 2), "integer64")

cluttered <- transform(plain, kind = addNA(factor(c("u", NA, "v", "u"))), y = scale(y, 0, 1),
                       level = factor(c("low", "high", "mid", "low"), c("low", "mid", "high"), ordered = TRUE))
cluttered$pair <- scale(cbind(1:4, 4:1))
cluttered$list <- list(1, "a", mean, NULL)
cluttered$time <- as.POSIXlt("2020-01-01", "UTC") + 1:4
cluttered$bytes <- as.raw(1:4)
cluttered$inner <- plain
cluttered$money <- structure(1:4, class = "currency")
keep(cluttered, "cluttered")

double <- compiler::cmpfun(function(x) 2 * x)
model <- lm(y ~ 1, plain)
borrowed <- mean
save(double, plain, model, borrowed, file = "r_files/workspace.RData")

# R keeps these columns in a short form of its own, until their values are looked at.
keep(data.frame(area = as.character(c(1, 2, NA, 2)), code = as.character(c(100000L, 7L, NA, -1L)),
                real = as.character(c(1e5, 0.1 + 0.2, 123456, 1e-4)), falling = 4:1, w = 2), "deferred")

dates <- transform(plain, day = as.Date("2020-06-29") + 0:3, odd = .Date(c(1, 99999999, Inf, NA)),
                   time = as.POSIXct("2020-06-30 23:30", "America/New_York") + 0:3 * 3600)
keep(dates, "dates")

fit <- glm(y ~ 1, data = plain)
package <- as.environment("package:stats")
suppressWarnings(save(fit, package, plain, file = "r_files/glm.RData"))
