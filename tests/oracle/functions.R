# R's model matrices for logarithms, polynomials, splines and contrasts. The stored values are those of R 4.2.
# Later versions move a knot that lies on the boundary, and so give other values for the column with many zeros.
source("common.R")
library(splines)
set.seed(1)
n <- 30
data <- data.frame(x = round(runif(n, 0, 10), 2), z = round(rnorm(n), 2), w = round(rexp(n), 2), g = factor(rep(c("a", "b", "c"), n / 3)),
                   zeros = c(rep(0, 18), round(rexp(12) + 0.1, 2)), heaped = c(1:7, rep(8, 16), 9:15),
                   tens = 10^rep(0:14, 2), twos = 2^(18:47))
formulas <- c(
  "floor(log(tens, 10))", "floor(log(tens, base = 10))", "ceiling(log(twos, 2))", "floor(log10(tens))", "log(x, 3)",
  "poly(x, z, degree = 2)", "poly(x, z)", "poly(x, z, w, degree = 2)", "poly(x, z, degree = 3, raw = TRUE)",
  "ns(x)", "ns(x, 3)", "ns(x, df = 4, intercept = TRUE)", "ns(x, Boundary.knots = c(2, 8))",
  "ns(x, df = 3, Boundary.knots = c(8, 2))", "ns(x, knots = c(5, 3), Boundary.knots = c(-5, 20))",
  "ns(x, 3, Boundary.knots = quantile(x, c(0.1, 0.9)))", "ns(heaped, 5)",
  "bs(x, df = 5, Boundary.knots = c(2, 8))", "bs(x, df = 3, Boundary.knots = c(-1, 11))", "bs(x, df = 5, knots = 4)",
  "bs(x, 4, NULL, 2, TRUE)", "bs(zeros, 6)")
# These span the same columns as ours, in another basis.
spans <- c("ns(zeros, 3)", "ns(zeros, 4)", "ns(zeros, 6)", "0 + ns(zeros, 4):z", "C(g, sum)", "C(g, helmert) * x", "C(g, poly)",
           "C(g, contr = SAS)", "C(g, treatment, base = 2)", "C(g, 'contr.sum')", "C(factor(x > 5), sum)")
matrix_of <- function(text) suppressWarnings(model.matrix(as.formula(paste("~", text)), data))
data$y <- round(rnorm(n), 2)
rows <- c(lapply(formulas, function(text) long(text, c(column = as.vector(matrix_of(text)[, -1])))),
          lapply(spans, function(text) long(text, c(fitted = unname(lm.fit(matrix_of(text), data$y)$fitted.values)))))
save_csv(data, "functions_data")
save_csv(transform(do.call(rbind, rows), case = paste0('"', case, '"')), "functions")
