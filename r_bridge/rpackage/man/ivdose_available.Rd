\name{ivdose_available}
\alias{ivdose_available}
\title{Whether R Can Reach the Python Package}
\description{
All estimation is done by the Python package ivdose, which needs Python 3.11 or later. Install it
from a clone of the project:
\preformatted{python3 -m venv ~/.virtualenvs/ivdose
~/.virtualenvs/ivdose/bin/pip install .}
Then name that Python in the environment variable \env{RETICULATE_PYTHON}, before R first uses
Python. The file \file{~/.Renviron} is a good place. Without it, the other functions raise an error
that gives these steps and the cause.
}
\usage{
ivdose_available()
}
\value{\code{TRUE} or \code{FALSE}. The call starts Python.}
\examples{
ivdose_available()
}
