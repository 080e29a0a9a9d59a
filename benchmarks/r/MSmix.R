# Mallows mixtures with Spearman's distance (the sum of squares), by EM.

prepare <- function(X, job) X

fit <- function(data, job) fitMSmix(data, n_clust = job$K)

answer <- function(result, X, job) {
  best <- result$mod
  list(weights = best$weights, centers = best$rho, concentrations = best$theta,
       reported = best$best_log_lik)
}
