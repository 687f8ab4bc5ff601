\name{compare_bpsl}
\alias{compare_bpsl}
\title{Rank Fits of the Same Observations}
\description{
Ranks fits by leave-one-out cross-validation. Unlike \code{loo::loo_compare}, it refuses fits of different
observations, such as \code{y} and \code{log(y)}.
}
\usage{compare_bpsl(...)}
\arguments{\item{...}{Fits, which may be named.}}
\value{
A data frame with the best fit first: the elpd, its difference from the best, their standard errors, the stacking
weight, and the log evidence where it is known.
}
