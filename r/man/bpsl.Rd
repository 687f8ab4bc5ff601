\name{bpsl}
\alias{bpsl}
\alias{read_bpsl}
\title{Sample a Model's Posterior}
\description{
\code{bpsl} runs \command{bpsl sample}, and \code{read_bpsl} opens a run folder that it wrote.
The command is looked for on the \env{PATH}, or at \code{getOption("bpsl.command")}.
}
\usage{
bpsl(model, data = NULL, seed = NULL, chains = NULL, ess = NULL, draws = NULL,
     threads = NULL, folder = tempfile("run"), replace = FALSE, flags = character())

read_bpsl(folder)
}
\arguments{
\item{model}{The path of a model file, or the model's text.}
\item{data}{A data frame, a named list, or the paths of data files. Factors keep the order of their levels, and a
  missing outcome is imputed. \code{Sepal.Length} is \code{Sepal_Length} in the model.}
\item{seed}{Random by default.}
\item{chains}{How many chains to run: 4 by default.}
\item{ess}{Go on until every variable has this effective sample size: 400 by default.}
\item{draws}{Take exactly this many draws for each chain instead.}
\item{threads}{All cores by default. It never changes the draws.}
\item{folder}{The run folder. It gets a copy of the data. The default is deleted when R ends.}
\item{replace}{Whether to replace a run that is in the folder.}
\item{flags}{Any other flags of \command{bpsl sample}, such as \code{"--max-time=10m"}.}
}
\value{
A \code{bpsl_fit}: a list with \code{folder}, \code{variables}, \code{converged}, \code{warnings}, \code{notes},
\code{seed}, \code{chains}, \code{draws} and \code{log_evidence}. The draws stay in the folder.
Errors have the class \code{bpsl_error}, and warnings \code{bpsl_warning}.
}
\seealso{\code{\link{summary.bpsl_fit}}, \code{\link{predict.bpsl_fit}}, \code{\link{compare_bpsl}}}
\examples{
if (nzchar(Sys.which("bpsl"))) {
  model <- "
    data group, weight
    level[1:3] ~ normal(5, 2)
    sigma ~ half_normal(1)
    weight ~ normal(level[group], sigma)"
  fit <- bpsl(model, PlantGrowth, seed = 1)
  summary(fit)
}
}
