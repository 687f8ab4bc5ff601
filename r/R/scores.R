# How well fits predict.

# The command streams over the points, so no matrix of draws by points is made.
fit_loo <- function(x, ...) {
  chkDots(...)
  found <- run_for_json(c("loo", x$folder))
  warn_of(as.character(found$warnings))
  elpd <- fill(found$pointwise)
  pareto_k <- fill(found$pareto_k, Inf)
  terms <- cbind(elpd_loo = elpd, p_loo = fill(found$pointwise_p_loo), looic = -2 * elpd)
  unknown <- rep(NA_real_, found$points)
  estimate <- list(
    estimates = cbind(Estimate = colSums(terms), SE = sqrt(found$points * apply(terms, 2, stats::var))),
    pointwise = cbind(terms, mcse_elpd_loo = unknown, influence_pareto_k = pareto_k),
    diagnostics = list(pareto_k = pareto_k, n_eff = unknown, r_eff = rep(1, found$points))
  )
  structure(estimate, dims = c(found$draws, found$points), class = c("psis_loo", "importance_sampling_loo", "loo"))
}

compare_bpsl <- function(...) {
  fits <- list(...)
  if (!all(vapply(fits, inherits, TRUE, "bpsl_fit"))) {
    fail("only fits can be compared")
  }
  titles <- vapply(substitute(list(...))[-1], deparse1, "", USE.NAMES = FALSE)
  is_named <- nzchar(names(fits))
  titles[is_named] <- names(fits)[is_named]
  folders <- pluck(fits, "folder", "")
  found <- run_for_json(c("compare", folders))
  warnings <- as.character(found$warnings)
  for (at in seq_along(folders)) {
    warnings <- sub(paste0(folders[at], ":"), paste0(titles[at], ":"), warnings, fixed = TRUE)
  }
  warn_of(warnings)
  keys <- c("elpd_loo", "se", "p_loo", "elpd_diff", "se_diff", "weight", "high_pareto_k")
  columns <- sapply(keys, pluck, objects = found$models, simplify = FALSE)
  columns$log_evidence <- pluck(lapply(found$models, `[[`, "log_evidence"), "estimate")
  data.frame(columns, row.names = make.unique(titles[match(pluck(found$models, "name", ""), folders)]))
}
