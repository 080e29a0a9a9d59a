# Mixtures of Gaussian and categorical columns, by SEM. A column's name starts with its
# kind, and categories are numbered from 1.

prepare <- function(X, job) {
  Sys.setenv(MC_DETERMINISTIC = job$seed)  # it ignores set.seed
  kinds <- ifelse(startsWith(colnames(X), "categorical"), "Multinomial", "Gaussian")
  list(cells = ifelse(is.na(X), "?", as.character(X)),
       model = as.list(setNames(kinds, colnames(X))))
}

fit <- function(data, job) {
  mixtCompLearn(data$cells, data$model, nClass = job$K, verbose = FALSE)
}

# A Gaussian column gives a mean and a standard deviation for each component, and a
# categorical one a probability for each category.
answer <- function(result, X, job) {
  if (!is.null(result$warnLog)) return(NULL)
  columns <- sapply(colnames(X), getParam, outMixtComp = result, simplify = FALSE)
  c(columns, list(weights = getProportion(result),
                  reported = result$mixture$lnObservedLikelihood))
}
