# Load a run folder in base R, and in rstan where it is installed.
files <- Sys.glob(file.path(commandArgs(trailingOnly = TRUE), "chain_*.csv"))

draws <- do.call(rbind, lapply(files, read.csv, comment.char = "#"))
stopifnot(length(files) == 4, all.equal(draws$m.2.3, draws$s + 120), all(draws$k %in% 1:2), !anyNA(draws$y_at_2))

if (requireNamespace("rstan", quietly = TRUE)) {
  fit <- rstan::read_stan_csv(files)
  theirs <- rstan::extract(fit)
  stopifnot(length(theirs$s) == nrow(draws), all.equal(theirs$m[, 2, 3], as.vector(theirs$s) + 120))
  pdf(NULL)
  pairs(head(as.matrix(fit, pars = c("s", "k")), 1000))
  cat("rstan and ")
}
cat("base R read it\n")
