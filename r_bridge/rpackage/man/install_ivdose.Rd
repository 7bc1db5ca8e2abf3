\name{install_ivdose}
\alias{install_ivdose}
\alias{ivdose_available}
\title{Set Up the Python Package}
\description{
All estimation is done by the Python package ivdose. \code{install_ivdose} installs it, with what it
needs, in a Python environment of its own. Call it once: later sessions find the environment. Call it
again to update. \code{ivdose_available} says whether R can reach the Python package.
}
\usage{
install_ivdose(from = ".", python = NULL)
ivdose_available()
}
\arguments{
\item{from}{The folder of a clone of the project, a wheel, or a git URL, to which \code{@} and a tag
  may be added. The project is not on PyPI, so a name is refused.}
\item{python}{The path of a Python 3.11 or later to build the environment on. By default, the first
  on \env{PATH}. If one is given, an existing environment is made afresh.}
}
\details{
The environment is the folder \file{python} in \code{tools::R_user_dir("ivdose")}. Delete that folder
to remove it.

A Python that you choose yourself comes first, whether by \env{RETICULATE_PYTHON} or by
\code{reticulate::use_python(required = TRUE)}. With neither, and no environment from
\code{install_ivdose}, R uses the Python that \pkg{reticulate} finds if that has ivdose. Only
\code{install_ivdose} downloads anything, unless you ask for ivdose with \code{reticulate::py_require}.

R can start only one Python in a session. If another package has started one that lacks ivdose,
restart R and call ivdose first.
}
\value{
\code{install_ivdose} returns the path of the environment's Python, invisibly.
\code{ivdose_available} returns \code{TRUE} or \code{FALSE}, and starts Python only if it has ivdose.
}
\examples{
\dontrun{
install_ivdose("~/ivdose")
}
ivdose_available()
}
