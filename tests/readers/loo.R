# Prints loo's estimates from a run's `log_lik`, under the keys of `bpsl loo --json`.

files <- Sys.glob(file.path(commandArgs(trailingOnly = TRUE), "chain_*.csv"))
draws <- do.call(rbind, lapply(files, read.csv, comment.char = "#"))
log_lik <- as.matrix(draws[startsWith(names(draws), "log_lik")])
found <- suppressWarnings(loo::loo(log_lik, r_eff = rep(1, ncol(log_lik))))
estimates <- list(
  elpd_loo = found$estimates["elpd_loo", "Estimate"],
  se = found$estimates["elpd_loo", "SE"],
  p_loo = found$estimates["p_loo", "Estimate"],
  pointwise = unname(found$pointwise[, "elpd_loo"]),
  pareto_k = found$diagnostics$pareto_k
)
cat(jsonlite::toJSON(estimates, auto_unbox = TRUE, digits = NA))
