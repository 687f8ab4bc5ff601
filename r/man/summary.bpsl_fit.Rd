\name{summary.bpsl_fit}
\alias{summary.bpsl_fit}
\alias{as.array.bpsl_fit}
\alias{report_bpsl}
\title{A Fit's Table, Draws and Report}
\description{A fit is also accepted by \code{posterior::as_draws} and \code{loo::loo}.}
\usage{
\method{summary}{bpsl_fit}(object, probs = c(0.05, 0.5, 0.95), ...)

\method{as.array}{bpsl_fit}(x, ...)

report_bpsl(fit, file = NULL)
}
\arguments{
\item{object, x, fit}{A fit, or predictions.}
\item{probs}{The quantiles to give.}
\item{file}{The page to write: \file{report.html} in the run folder by default.}
\item{...}{Not used.}
}
\value{
\code{summary} gives a data frame with a row for each variable, and a column \code{label} if a factor indexes any.
\code{as.array} gives the draws by iteration, chain and variable. \code{report_bpsl} gives the page's path.
}
