# A fit's table, draws and report.

print.bpsl_fit <- function(x, ...) {
  writeLines(run_command(c("summary", x$folder)))
  invisible(x)
}

summary.bpsl_fit <- function(object, probs = c(0.05, 0.5, 0.95), ...) {
  chkDots(...)
  quantiles <- flag("quantiles", paste(sprintf("%.15g", probs), collapse = ","))
  table <- utils::read.csv(
    text = run_command(c("summary", object$folder, "--csv", quantiles)),
    colClasses = c("character", "character", rep("numeric", 6 + length(probs))),
    na.strings = "", encoding = "UTF-8", check.names = FALSE
  )
  rownames(table) <- table$variable
  table[setdiff(names(table), c("variable", if (all(is.na(table$label))) "label"))]
}

as.array.bpsl_fit <- function(x, ...) {
  files <- list.files(x$folder, "^chain_[0-9]+\\.csv$")
  files <- files[order(as.integer(gsub("[^0-9]", "", files)))]
  chains <- Filter(nrow, lapply(file.path(x$folder, files), read_chain))
  variables <- c("lp__", x$variables)
  is_whole <- function(chain) nrow(chain) >= x$draws && ncol(chain) == length(variables)
  if (length(chains) != x$chains || !all(vapply(chains, is_whole, TRUE))) {
    fail(x$folder, " no longer holds the draws of this fit")
  }
  values <- unlist(lapply(chains, function(chain) chain[seq_len(x$draws), ]), use.names = FALSE)
  draws <- aperm(array(values, c(x$draws, length(variables), x$chains)), c(1, 3, 2))
  dimnames(draws) <- list(iteration = NULL, chain = NULL, variable = variables)
  # Predictions have no density.
  if (isTRUE(all(draws[, , "lp__"] == 0))) draws[, , -1, drop = FALSE] else draws
}

# Without the sampler's own columns, but for `lp__`.
read_chain <- function(path) {
  chain <- utils::read.csv(path, comment.char = "#", colClasses = "numeric", check.names = FALSE)
  as.matrix(chain[names(chain) == "lp__" | !endsWith(names(chain), "__")])
}

fit_as_draws <- function(x, ...) {
  posterior::as_draws_array(as.array(x))
}

report_bpsl <- function(fit, file = NULL) {
  run_command(c("report", fit$folder, flag("output", if (!is.null(file)) path.expand(file))))
}
