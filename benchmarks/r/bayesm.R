# Hierarchical Bayes for factors.py: Rscript bayesm.R CHOICES.csv DRAWS UTILITIES.csv
#
# A row of CHOICES is one choice: the judge, +1 for a best or -1 for a worst, the place
# picked, and the items shown, all from 1. Prints the sampler's CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
choices <- as.matrix(read.csv(arguments[1], header = FALSE))
shown <- choices[, -(1:3)]
coding <- diag(max(shown))[, -1]
judges <- lapply(split(seq_len(nrow(choices)), choices[, 1]), function(rows) {
  signs <- rep(choices[rows, 2], each = ncol(shown))
  list(y = choices[rows, 3], X = signs * coding[c(t(shown[rows, ])), ])
})
set.seed(0)
spent <- system.time(invisible(capture.output(
  fit <- bayesm::rhierMnlRwMixture(
    Data = list(p = ncol(shown), lgtdata = unname(judges)),
    Prior = list(ncomp = 1),
    Mcmc = list(R = as.integer(arguments[2]), keep = 10, nprint = 0)
  )
)))
n_kept <- dim(fit$betadraw)[3]
means <- apply(fit$betadraw[, , (n_kept %/% 2 + 1):n_kept], 1:2, mean)
write.table(cbind(0, means), arguments[3], sep = ",", row.names = FALSE, col.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]])
