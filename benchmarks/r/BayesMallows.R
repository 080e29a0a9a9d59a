# Mallows mixtures with Kendall's distance, by Metropolis-Hastings.

prepare <- function(X, job) setup_rank_data(X)

fit <- function(data, job) {
  compute_mallows(
    data,
    model_options = set_model_options(metric = "kendall", n_clusters = job$K),
    compute_options = set_compute_options(nmc = job$n_draws)
  )
}

most_frequent_column <- function(draws) {
  keys <- apply(draws, 2, paste, collapse = " ")
  draws[, match(names(which.max(table(keys))), keys)]
}

# The answer is each component's most frequent centre, with its mean weight and
# concentration, over the second half of the chain.
answer <- function(result, X, job) {
  late <- seq(job$n_draws %/% 2 + 1, job$n_draws)
  centers <- t(sapply(seq_len(job$K), function(k) {
    most_frequent_column(result$rho_samples[, k, late])
  }))
  alpha <- rowMeans(result$alpha_samples[, late, drop = FALSE])
  weights <- rowMeans(matrix(result$cluster_probs$value, job$K)[, late, drop = FALSE])
  list(
    weights = weights,
    centers = centers,
    concentrations = alpha / ncol(X),  # its density is exp(-alpha / m * d)
    reported = get_mallows_loglik(centers, alpha, weights, "kendall", X),
    # The first tenth of the chain is its warm-up.
    draws = result$alpha_samples[1, -seq_len(job$n_draws %/% 10)] / ncol(X)
  )
}
