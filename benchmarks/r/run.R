# Time one start of one peer. Called by ../peers.py as
#
#   Rscript run.R PACKAGE DATA.csv RESULT.txt K SEED N_DRAWS N_ITEMS...
#
# PACKAGE.R defines three functions, of which only the second is timed:
#
#   prepare(X, job)          the data in the form that the peer takes
#   fit(data, job)           the peer's own call, with its default settings
#   answer(result, X, job)   a list of numbers in rankmix's conventions, or NULL if the
#                            peer gave up. `reported` is its own exact log-likelihood.
#
# Each line of RESULT.txt is a name and its numbers; a matrix is written row by row.

peak_megabytes <- function() {
  if (!file.exists("/proc/self/status")) return(NaN)
  line <- grep("^VmHWM:", readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("\\D", "", line)) * 1024 / 1e6
}

write_numbers <- function(values, path) {
  numbers <- vapply(values, function(x) paste(sprintf("%.17g", t(x)), collapse = " "), "")
  writeLines(paste(names(values), numbers), path)
}

args <- commandArgs(trailingOnly = TRUE)
package <- args[1]
settings <- as.integer(args[-(1:3)])
job <- list(K = settings[1], seed = settings[2], n_draws = settings[3],
            n_items = settings[-(1:3)])

suppressPackageStartupMessages(library(package, character.only = TRUE))
source(paste0(package, ".R"))

set.seed(job$seed)
X <- as.matrix(read.csv(args[2], check.names = FALSE))
data <- prepare(X, job)
before <- peak_megabytes()
seconds <- system.time(result <- fit(data, job))
peak <- peak_megabytes()
cost <- list(cpu = seconds[["user.self"]] + seconds[["sys.self"]],
             peak = peak, added = peak - before)
write_numbers(c(cost, answer(result, X, job)), args[3])
