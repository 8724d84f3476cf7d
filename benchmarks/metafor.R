# Time metafor on a CSV with columns point, value and u.
# Usage: Rscript metafor.R FILE METHOD...
# Prints a line for each method: its name and the elapsed seconds per fit.
suppressPackageStartupMessages(library(metafor))
arguments <- commandArgs(trailingOnly = TRUE)
results <- read.csv(arguments[1])
points <- split(results, results$point)

for (method in arguments[-1]) {
  # Fisher scoring sometimes fails to converge. Such a fit still counts for the time it took.
  fit <- function(point) try(rma(yi = point$value, sei = point$u, method = method), silent = TRUE)
  # R compiles a function during its first calls, which is no part of a fit.
  for (point in head(points, 10)) fit(point)
  took <- system.time(for (point in points) fit(point)) / length(points)
  cat(method, took[["elapsed"]], "\n")
}
