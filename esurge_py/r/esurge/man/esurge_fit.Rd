\name{esurge_fit}
\alias{esurge_fit}
\alias{esurge_check}
\title{Fit Multievent Capture-Recapture Models}
\description{
  \code{esurge_fit} fits the models of a project, or models of a template to a
  data frame. \code{esurge_check} lists their betas without fitting.
}
\usage{
esurge_fit(x, template = NULL, models = NULL, states = NULL,
           group_by = NULL, settings = list(), dir = NULL, ...)
esurge_check(x, template = NULL, models = NULL, states = NULL,
             group_by = NULL, settings = list(), dir = NULL, ...)
}
\arguments{
  \item{x}{The path of a project, or a data frame: a column of histories, a
    column for each occasion, or a row for each capture.}
  \item{template}{For a data frame, the kind of model; by default
    \code{"cjs"}. \code{esurge_new(list = TRUE)} lists them.}
  \item{models}{A data frame with the column \code{model} and a column of
    GEMACO sentences for each step, or the path of such a table. By default,
    the models of the project or template.}
  \item{states}{The template's number of states, not counting the dead.}
  \item{group_by}{The columns of the data frame that form groups.}
  \item{settings}{Other keys of the project file, as lists within a list:
    \code{list(data = list(covariates = "mass"), fit = list(c_hat = 1.2))}.}
  \item{dir}{A folder in which to keep the data frame's project and results.
    By default they are in a temporary one. No file is replaced.}
  \item{\dots}{Options of the command, with \code{_} for \code{-}, such as
    \code{starts = 50}, \code{force = TRUE} or \code{hessian = FALSE}.}
}
\value{
  \code{esurge_fit} returns a list of fits, by model name.
  \code{as.data.frame} gives its model table. A fit holds the data frames
  \code{parameters}, \code{betas} and \code{random_effects}, and answers
  \code{print}, \code{summary}, \code{coef}, \code{vcov}, \code{confint},
  \code{logLik}, \code{AIC} and \code{nobs}; so does a list of one fit.

  \code{coef} gives the free betas, with \code{NA} for those that are not
  estimable. \code{vcov} and \code{confint} allow for c-hat, and have \code{NA}
  for betas on the boundary too. \code{logLik} and \code{AIC} ignore c-hat,
  and count the rank as the number of parameters; the model table has QAICc.

  \code{esurge_check} returns the data frames \code{betas} and
  \code{parameters}.
}
\seealso{\code{\link{esurge_compare}}, \code{\link{esurge_command}}}
\examples{
\dontrun{
birds <- data.frame(ch = c("1101", "1000", "0111", "0100"), count = 21:24)
models <- data.frame(model = c("constant", "time"), phi = c("i", "t"))
fits <- esurge_fit(birds, "cjs", models)
summary(fits$constant)
}
}
