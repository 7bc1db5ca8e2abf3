# R, mgcv, np and rpy2, with a Python to match, and all that the R package can use. In a clone:
#
#     micromamba create -f environment.yml      # or: conda env create -f environment.yml
#     micromamba run -n ivdose python -m pip install .
#
# `make test-r` builds the same environment in .venv-r, and runs the R tests in it.
name: ivdose
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - r-base=4.5
  - r-mgcv
  - r-np
  - rpy2>=3.6.7
  # The peer that formulas are tested against.
  - r-fixest
  # The R package, its vignette and its tests.
  - r-reticulate>=1.41
  - r-generics
  - r-png
  - r-ggplot2
  - r-modelsummary
  - r-broom
  - r-rmarkdown
  - pandoc
  - r-testthat
  - r-haven
