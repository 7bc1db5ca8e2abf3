"""The triangular route: E[Y(a)] by a control function (Imbens and Newey 2009).

docs/triangular.md states the estimator and its notation. `estimator` takes its steps:

1. `location` regresses the dose on the covariates and on one index of the instruments.
2. `ranks` fits the dose's whole conditional distribution, which gives each row's rank V.
3. `design` lays out the outcome's surface, and `outcome` fits it under the `link_choice`.
4. `surface` imputes each row's outcome at any dose, with the errors of both stages.
5. `average` makes the curve of those, and `specification` tests the assumption.

Both stages take their splines from `terms`, and their prior from `priors`.
"""
