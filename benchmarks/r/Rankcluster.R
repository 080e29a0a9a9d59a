# ISR mixtures by SEM-Gibbs. Rankcluster only estimates its log-likelihood, so there is
# no `reported` to check against.

# It reads 0 as "in one of the positions left free": for top-k rows, "behind the rest".
prepare <- function(X, job) replace(X, is.na(X), 0)

fit <- function(data, job) rankclust(data, m = job$n_items, K = job$K)

answer <- function(result, X, job) {
  if (!result@convergence) return(NULL)
  best <- result@results[[1]]
  # `mu` holds ranks here, though other functions of the package take it as an ordering.
  list(weights = best@proportion, centers = best@mu, reliabilities = best@pi)
}
