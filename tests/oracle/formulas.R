# Generates formulas, and stores what identifies the space that each one's model.matrix spans:
# its rank, and the squared length of three random vectors' projections on it.
source("common.R")
library(splines)
set.seed(1973)
n <- 90
data <- data.frame(
  area = rep(c("A", "B", "C"), n / 3),
  age = sample(18:90, n, TRUE), cows = sample(0:3, n, TRUE), debt = sample(-6:6, n, TRUE),
  turnover = 1e8 * sample(30:95, n, TRUE), x = round(rlnorm(n, 1, 0.5), 2), z = round(rnorm(n), 3),
  owns = runif(n) < 0.5, rural = runif(n) < 0.4,
  toilet = sample(c("Flush", "None", "Pit"), n, TRUE), zone = sample(c("east", "west"), n, TRUE),
  y1 = round(rnorm(n), 4), y2 = round(rnorm(n), 4), y3 = round(rnorm(n), 4))
save_csv(data, "formulas_data")
data <- read.csv("formulas_data.csv")

# A pattern's <kind> is replaced by one of that kind's patterns, until none is left.
grammar <- list(
  column = c("age", "cows", "debt", "x", "z"),
  positive = c("age", "x", "turnover", "(cows + 1)", "abs(z)"),
  number = c(rep("<column>", 8), "<number> + <number>", "<number> - <test>", "<number> * <column>", "<column> / <positive>",
             "<column>^2", "-<column>^2", "(<column> - 3)^2", "<positive>^-1", "2^-cows^2", "<column>**3", "<column> %% 3",
             "-debt %% 4", "age %/% 10 * <column>", "2 * debt %/% 3", "(<test>) + (<test>)", "(<test>) * <column>", "-(<test>)",
             "owns + rural", "<call>", "<call> * <column>", "age * 1000000L", "turnover^2 / 1e18", "1e-2 * <column> + pi"),
  call = c("log(<positive>)", "sqrt(<positive>)", "log1p(cows)", "log(<positive>, 2)", "log(<positive>, base = 10)", "abs(<number>)",
           "exp(z)", "exp(-x / 2)", "pmin(<number>, 3)", "pmax(<column>, <column>, 0)", "pmax(owns, rural)", "floor(<number>)",
           "ifelse(<test>, 1, 0)", "ifelse(<test>, <number>, <column>)", "ifelse(debt > 0, log(debt), 0)", "as.numeric(<test>)",
           "as.numeric(<factor>)", "as.integer(z * 3)", "round(x)", "round(x, 1)", "round(age, -1)", "round(cows / 2)", "ceiling(z)",
           "sign(debt)", "scale(<column>)", "scale(x, scale = FALSE)", "I(x - mean(x))", "I(age / max(age))", "plogis(z)",
           "findInterval(age, c(30, 50))", "cut(x, 3, labels = FALSE)"),
  test = c("owns", "rural", "age > 50", "cows >= 2", "debt == 0", "z < -0.2", "x <= median(x)", "cows != 1", "toilet == 'Pit'",
           'zone != "east"', "toilet %in% c('None', 'Pit')", "cows %in% c(0, 3)", "debt %in% -2:2", "age %% 2 == 0", "!<test>",
           "<test> & <test>", "<test> | <test>", "<test> | <test> & <test>", "!(<test>)", "owns == TRUE", "rural != F",
           "xor(owns, <test>)", "x + z > cows * 2", "age > quantile(age, 0.7)", "!cows", "toilet > 'G'"),
  factor = c("factor(cows)", "as.factor(toilet)", "factor(<test>)", "factor(debt %% 3)", "cut(age, c(0, 30, 60, Inf))", "cut(x, 3)",
             "cut(age, breaks = seq(10, 100, by = 30), right = FALSE)", "cut(cows, c(0, 1, 3), include.lowest = TRUE)",
             "cut(z, quantile(z, 0:3 / 3), include.lowest = TRUE)", "cut(age, c(0, 40, 65, 99), labels = c('a', 'b', 'a'))",
             "relevel(factor(toilet), ref = 'Pit')", "relevel(factor(cows), 3)", "factor(cows, levels = c(3, 1, 0, 2))",
             "factor(toilet, labels = c('u', 'v', 'u'))", "interaction(zone, owns)", "ordered(cows)"),
  variable = c(rep("<column>", 4), "turnover", "owns", "rural", rep(c("toilet", "zone"), 2), rep("I(<number>)", 4), rep("<call>", 3),
               rep("I(<test>)", 2), "(<test>)", rep("<factor>", 3), "ifelse(<test>, 'in', 'out')", "ifelse(<test>, owns, FALSE)",
               "as.character(cows)", "<basis>"),
  basis = c("poly(age, 2)", "poly(x, 3, raw = TRUE)", "poly(z, degree = 2, raw = T)", "bs(x, df = 5)", "bs(z, degree = 2, knots = 0)",
            "ns(age, 3)", "splines::ns(x, knots = c(2, 4))", "bs(age, 4, intercept = TRUE)"),
  term = c(rep("<variable>", 6), "<variable>:<variable>", "<variable>*<variable>", "<variable>/<variable>", "<variable> %in% zone",
           "(<variable> + <variable>):<variable>", "(<variable> + <variable> + <variable>)^2", "<column>^2", "x*zone - x",
           "(x + owns)/zone"),
  formula = c("<term>", rep("<term> + <term>", 3), "<term> + <term> + <term>", "0 + <term> + <term>", "<term> + <term> - 1",
              "-1 + <term>", "<term> + z + x - z", "<term> - 0"))
expand <- function(text) {
  while ((at <- regexpr("<[a-z]+>", text)) > 0) {
    choices <- grammar[[gsub("[<>]", "", regmatches(text, at))]]
    regmatches(text, at) <- choices[sample.int(length(choices), 1)]
  }
  text
}

span <- function(formula) {
  X <- model.matrix(as.formula(paste("~", formula)), model.frame(as.formula(paste("~", formula)), data, na.action = na.fail))
  stopifnot(nrow(X) == n, ncol(X) < 50, is.finite(X))
  parts <- svd(X / rep(pmax(sqrt(colSums(X^2)), 1e-300), each = n))
  kept <- parts$d > 1e-12 * parts$d[1]
  stopifnot(min(parts$d[kept]) > 1e-6 * parts$d[1])  # otherwise the rank is a matter of tolerance
  lengths <- colSums(crossprod(parts$u[, kept, drop = FALSE], as.matrix(data[c("y1", "y2", "y3")]))^2)
  data.frame(formula, rank = sum(kept), t(lengths))
}
results <- list()
while (length(results) < 600) {
  formula <- expand("<formula>")
  if (nchar(formula) < 200) results[[formula]] <- tryCatch(suppressWarnings(span(formula)), error = function(e) NULL)
}
write.csv(do.call(rbind, results), "formulas.csv", row.names = FALSE)
