# Makes fits: by sampling, by predicting, or from a run folder.

bpsl <- function(model, data = NULL, seed = NULL, chains = NULL, ess = NULL, draws = NULL, threads = NULL,
                 folder = tempfile("run"), replace = FALSE, flags = character()) {
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  folder <- path.expand(folder)
  given <- data_flags(data, scratch)
  written <- file.path(scratch, data_file)
  copy <- file.path(folder, data_file)
  if (file.exists(written) && file.exists(copy) && !file.exists(file.path(folder, "run.json"))) {
    fail(copy, " is not part of a run, and would be overwritten")
  }
  settings <- c(
    flag("seed", seed), flag("chains", chains), flag("ess", ess), flag("draws", draws), flag("threads", threads),
    flag("output", folder), if (replace) "--force"
  )
  summary <- run_for_json(c("sample", model_file(model, scratch), given, settings, flags), exits_with_draws)
  # Once the scratch folder is gone, every command looks for the data in the run's own.
  if (file.exists(written) && !file.copy(written, copy, overwrite = TRUE)) {
    fail("cannot write ", copy)
  }
  new_fit(folder, summary)
}

read_bpsl <- function(folder) {
  folder <- path.expand(folder)
  summary <- run_for_json(c("summary", folder))
  new_fit(folder, summary)
}

predict.bpsl_fit <- function(object, newdata = NULL, seed = NULL, folder = tempfile("predictions"), replace = FALSE,
                             ...) {
  chkDots(...)
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  folder <- path.expand(folder)
  settings <- c(flag("seed", seed), flag("output", folder), if (replace) "--force")
  summary <- run_for_json(c("predict", object$folder, data_flags(newdata, scratch), settings))
  new_fit(folder, summary)
}

new_scratch <- function() {
  scratch <- tempfile("bpsl")
  dir.create(scratch)
  scratch
}

model_file <- function(model, scratch) {
  if (!is.character(model) || length(model) == 0) {
    fail("the model must be its text, or the path of its file")
  }
  text <- paste(model, collapse = "\n")
  has_statement <- grepl(".~|=", text)
  if (!grepl("\n", text, fixed = TRUE) && (!has_statement || endsWith(text, ".model") || file.exists(text))) {
    return(path.expand(text))
  }
  path <- file.path(scratch, "model.model")
  write_text(text, path)
  path
}

new_fit <- function(folder, summary) {
  fit <- list(
    folder = normalizePath(folder),
    variables = names(summary$variables),
    converged = summary$converged,
    warnings = as.character(summary$warnings),
    notes = as.character(summary$notes),
    seed = summary$seed,
    chains = summary$chains,
    draws = summary$draws,
    log_evidence = unlist(summary$log_evidence)
  )
  warn_of(fit$warnings)
  structure(fit, class = "bpsl_fit")
}
