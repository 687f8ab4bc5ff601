\name{predict.bpsl_fit}
\alias{predict.bpsl_fit}
\title{Predict from a Fit}
\description{
For each draw, the outcomes in some new rows. A level that the fit never saw gets an effect from its hierarchy.
}
\usage{
\method{predict}{bpsl_fit}(object, newdata = NULL, seed = NULL,
        folder = tempfile("predictions"), replace = FALSE, ...)
}
\arguments{
\item{object}{A fit.}
\item{newdata}{Data with the columns of the fitted data, but for the outcomes. With none, the observations are
  replicated.}
\item{seed, folder, replace}{As for \code{\link{bpsl}}.}
\item{...}{Not used.}
}
\value{A \code{bpsl_fit} whose variables are the outcomes.}
