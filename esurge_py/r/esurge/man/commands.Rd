\name{esurge_compare}
\alias{esurge_abundance}
\alias{esurge_average}
\alias{esurge_bootstrap}
\alias{esurge_compare}
\alias{esurge_decode}
\alias{esurge_derive}
\alias{esurge_export}
\alias{esurge_gof}
\alias{esurge_import}
\alias{esurge_new}
\alias{esurge_profile}
\alias{esurge_regress}
\alias{esurge_report}
\alias{esurge_simulate}
\alias{esurge_study}
\title{The Other Commands}
\description{
  Each function runs the \code{esurge} command of its name. The manual of
  esurge-py describes them, with their options and tables.
}
\usage{
esurge_new(dir = NULL, ...)
esurge_import(file, ...)
esurge_export(x, ...)
esurge_gof(x, ...)
esurge_compare(x, ...)
esurge_average(x, selections = NULL, ...)
esurge_derive(x, expressions = NULL, ...)
esurge_regress(x, selection, covariates = NULL, ...)
esurge_profile(x, parameters, ...)
esurge_decode(x, ...)
esurge_abundance(x, ...)
esurge_report(x, ...)
esurge_simulate(x, ...)
esurge_study(x, ...)
esurge_bootstrap(x, ...)
}
\arguments{
  \item{x}{What \code{\link{esurge_fit}} returned, one of its fits, or the path
    of a project or of its results.}
  \item{dir}{The new project's folder.}
  \item{file}{One of E-SURGE's files.}
  \item{selection, selections, parameters}{A step, or a step and a GEMACO
    phrase, such as \code{"phi: t"}.}
  \item{expressions}{Functions of the estimates, perhaps named, such as
    \code{c(three_years = "prod([phi: t(1_3)])")}.}
  \item{covariates}{A data frame, or the path of a table.}
  \item{\dots}{Options of the command, with \code{_} for \code{-}. A flag is
    \code{TRUE}, and a repeated option a vector: \code{c_hat = 1.2},
    \code{details = TRUE}, \code{model = c("a", "b")},
    \code{test = list(c("a", "b"))}, \code{recode = c("3" = "1")}.}
}
\value{
  A list with a data frame for each of the command's tables, and its single
  values, \code{notes} and \code{warnings}. \code{as.data.frame} gives the
  first table. The files that a command writes are in the data frame
  \code{files}.
}
\examples{
\dontrun{
fits <- esurge_fit(esurge_new(tempfile(), sample = "cjs"))
esurge_average(fits, "phi: t")$averages
esurge_derive(fits$rain, c(three_years = "prod([phi: t(1_3)])"))
}
}
