# R, mgcv, np and rpy2, with a Python to match. In a clone:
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
