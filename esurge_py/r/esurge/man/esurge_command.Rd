\name{esurge_command}
\alias{esurge_command}
\title{Find the esurge Command}
\description{
  The command is the one that \code{options(esurge.command = )} or the
  environment variable \code{ESURGE} names. Otherwise it is looked for on the
  \code{PATH}, then in a Python environment at or above the working folder,
  then where this package was installed from.
}
\usage{esurge_command()}
\value{Its path. If there is none, an error says how to install it.}
\section{Conditions}{
  The command's warnings have the class \code{esurge_warning}. Its errors have
  the class \code{esurge_error}, and \code{esurge_input_error} or
  \code{esurge_run_error}. If only some models failed, the others are saved,
  and are not fitted again.
}
