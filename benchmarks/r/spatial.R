# The spatial Fay-Herriot model by dense Fisher scoring for REML, with Singh, Shukla and Kundu's MSE.
# Run as: Rscript spatial.R FOLDER. It prints the CPU seconds for one sample, the mean number of steps, and R's BLAS.
# A step takes two Cholesky inverses and four products of m x m matrices. Traces and diagonals need no product.
folder <- commandArgs(TRUE)[1]
samples <- read.csv(file.path(folder, "samples.csv"))
W <- unname(as.matrix(read.csv(file.path(folder, "weights.csv"), header = FALSE)))
WW <- crossprod(W)
both_ways <- W + t(W)
identity <- diag(nrow(W))

model_at <- function(theta, X, psi) {
  C <- chol2inv(chol(identity - theta[2] * both_ways + theta[2]^2 * WW))
  CD <- C %*% (2 * theta[2] * WW - both_ways)
  C_rho <- -CD %*% C
  Vi <- chol2inv(chol(theta[1] * C + diag(psi)))
  ViX <- Vi %*% X
  Q <- solve(crossprod(X, ViX))
  P <- Vi - ViX %*% Q %*% t(ViX)
  G_a <- list(C, theta[1] * C_rho)
  PG <- lapply(G_a, function(G) P %*% G)
  mixed <- sum(PG[[1]] * t(PG[[2]]))
  J <- solve(matrix(c(sum(PG[[1]] * t(PG[[1]])), mixed, mixed, sum(PG[[2]] * t(PG[[2]]))), 2) / 2)
  list(C = C, CD = CD, C_rho = C_rho, Vi = Vi, ViX = ViX, Q = Q, P = P, G_a = G_a, PG = PG, J = J)
}

fit <- function(sample) {
  X <- cbind(1, sample$x)
  psi <- sample$se^2
  theta <- c(median(psi), 0.5)  # the start and the tolerance are those of sae
  for (steps in 1:100) {
    m <- model_at(theta, X, psi)
    Py <- c(m$P %*% sample$y)
    score <- sapply(1:2, function(a) sum(Py * (m$G_a[[a]] %*% Py)) - sum(diag(m$PG[[a]]))) / 2
    step <- c(m$J %*% score)
    if (max(abs(step / theta)) < 1e-4) break
    while (theta[1] + step[1] <= 0 || abs(theta[2] + step[2]) >= 0.999) step <- step / 2
    theta <- theta + step
  }
  S <- psi * m$Vi
  SC <- S %*% m$C
  SC_rho <- S %*% m$C_rho
  SG <- list(SC, theta[1] * SC_rho)
  g1 <- psi - psi^2 * diag(m$Vi)
  g2 <- psi^2 * rowSums((m$ViX %*% m$Q) * m$ViX)
  g3 <- 0
  for (a in 1:2) g3 <- g3 + rowSums((SG[[a]] %*% m$Vi) * (m$J[a, 1] * SG[[1]] + m$J[a, 2] * SG[[2]]))
  half_curvature <- -rowSums((S %*% m$CD) * SC_rho) - rowSums(tcrossprod(SC, W)^2)
  g4 <- m$J[1, 2] * rowSums(SC_rho * S) + m$J[2, 2] * theta[1] * half_curvature
  data.frame(estimate = sample$y - psi * Py, mse = g1 + g2 + 2 * g3 - g4, steps)
}

samples <- split(samples, samples$replicate)
time <- system.time(fits <- do.call(rbind, lapply(samples, fit)))
write.csv(fits, file.path(folder, "estimates.csv"), row.names = FALSE)
cat((time[["user.self"]] + time[["sys.self"]]) / length(samples), mean(fits$steps), extSoftVersion()[["BLAS"]])
