# Runs the `bpsl` command.

# The draws are written although the goal was missed, or the run was interrupted.
exits_with_draws <- c(3L, 130L)

command_path <- function() {
  wanted <- getOption("bpsl.command", "bpsl")
  found <- Sys.which(path.expand(wanted))
  if (!nzchar(found)) {
    fail("cannot find the command `", wanted, "`: install bpsl, and put it on the PATH or in `options(bpsl.command)`")
  }
  unname(found)
}

fail <- function(...) {
  stop(errorCondition(paste0(...), class = "bpsl_error"))
}

warn_of <- function(messages) {
  for (text in messages) {
    warning(warningCondition(text, class = "bpsl_warning"))
  }
}

read_text <- function(path) {
  paste(readLines(path, encoding = "UTF-8", warn = FALSE), collapse = "\n")
}

write_text <- function(lines, path) {
  writeLines(enc2utf8(lines), path, useBytes = TRUE)
}

# Gives what the command printed. It may also end with one of the `accepted` codes, if it printed something.
run_command <- function(arguments, accepted = integer()) {
  output <- tempfile()
  errors <- tempfile()
  on.exit(unlink(c(output, errors)))
  status <- suppressWarnings(system2(command_path(), shQuote(arguments), stdout = output, stderr = errors))
  printed <- read_text(output)
  if (status != 0 && !(status %in% accepted && nzchar(printed))) {
    said <- sub("^(.*?\n)?error: ", "", read_text(errors))
    fail(if (nzchar(said)) said else paste("bpsl ended with the code", status))
  }
  printed
}

run_for_json <- function(arguments, accepted = integer()) {
  jsonlite::parse_json(run_command(c(arguments, "--json"), accepted))
}

# Nothing for NULL.
flag <- function(name, value) {
  if (is.numeric(value)) {
    value <- format(value, scientific = FALSE, digits = 15, decimal.mark = ".", trim = TRUE)
  }
  if (!is.null(value)) paste0("--", name, "=", value)
}

# One key of each of some JSON objects, in which null stands for `absent`.
pluck <- function(objects, key, absent = NA_real_) {
  fill(lapply(objects, `[[`, key), absent)
}

fill <- function(values, absent = NA_real_) {
  vapply(values, function(value) if (is.null(value)) absent else value, absent, USE.NAMES = FALSE)
}
