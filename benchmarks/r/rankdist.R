# Mallows mixtures with Kendall's distance, by EM.

# rankdist wants distinct rows with counts, and has no default start. It is given random
# centres and the concentration that its manual uses for a mixture.
prepare <- function(X, job) {
  keys <- apply(X, 1, paste, collapse = " ")
  distinct <- !duplicated(keys)
  counts <- as.numeric(table(keys)[keys[distinct]])
  list(
    rows = new("RankData", ranking = unname(X[distinct, ]), count = counts),
    start = new("RankInit", clu = job$K, p.init = rep(1 / job$K, job$K),
                param.init = rep(list(0.1), job$K),
                modal_ranking.init = replicate(job$K, sample(ncol(X)), simplify = FALSE))
  )
}

fit <- function(data, job) {
  RankDistanceModel(data$rows, data$start, new("RankControlKendall"))
}

answer <- function(result, X, job) {
  # It stops without an answer when a component falls below 3% of the rows.
  if (is.null(result$BIC)) return(NULL)
  list(
    weights = result$p,
    centers = do.call(rbind, result$modal_ranking.est),
    concentrations = unlist(result$param.est),
    # `log_likelihood` lags one iteration behind these parameters; BIC does not.
    reported = (result$free_params * log(nrow(X)) - result$BIC) / 2
  )
}
