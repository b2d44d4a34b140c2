# The farm population's design, and Chambers' formulas area by area. No n by n matrix is formed,
# and all that depends on the population alone is computed once.
population$region <- factor(population$region)
population$poststratum <- factor(population$poststratum)
population$size <- population$size / sd(population$size)
members <- split(seq_len(nrow(population)), population$region)
N <- lengths(members)
n <- c(6, 10, 30, 25, 36, 19, 36, 40, 30, 30, 51, 62, 55, 47, 79, 60, 60, 34, 74, 51,
       73, 117, 80, 95, 83, 103, 108, 81, 77)
area <- rep(seq_along(n), n)
blocks <- split(seq_along(area), area)
d <- (N / n)[area]

draw <- function() unlist(Map(function(rows, k) rows[sample.int(length(rows), k)], members, n), use.names = FALSE)

design <- function(formula) {
  X <- model.matrix(formula, population)
  by_area <- rowsum(X, population$region)
  list(X = X, by_area = by_area, totals = colSums(by_area))
}

# For V = I + Z Psi Z': the products V^-1 X and K = V^-1 V_sr 1, and each area's (Psi^-1 + Z'Z)^-1.
block_operators <- function(X, Z, z_by_area, Psi) {
  VX <- X
  K <- numeric(nrow(X))
  Omega <- vector("list", length(blocks))
  for (a in seq_along(blocks)) {
    i <- blocks[[a]]
    Za <- Z[i, , drop = FALSE]
    Omega[[a]] <- solve(diag(ncol(Z)) + Psi %*% crossprod(Za), Psi)
    VX[i, ] <- X[i, , drop = FALSE] - Za %*% (Omega[[a]] %*% crossprod(Za, X[i, , drop = FALSE]))
    K[i] <- Za %*% (Omega[[a]] %*% (z_by_area[a, ] - colSums(Za)))
  }
  list(VX = VX, K = K, Omega = Omega, C = crossprod(X, VX))
}

calibrate <- function(start, X, VX, totals, C = crossprod(X, VX)) {
  drop(start + VX %*% solve(C, totals - crossprod(X, start)))
}
