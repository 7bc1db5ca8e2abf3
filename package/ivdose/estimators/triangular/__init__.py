"""The triangular route: θ(a) = E[Y(a)] by a control function (Imbens and Newey 2009).

Y is the outcome, A the dose, Z the instruments and L the covariates. The dose rises with a single
disturbance, which Z is independent of. So given the dose's rank V and L, only Z varies the dose,
and θ(a) is the mean of E[Y | A = a, V, L] over everyone's V and L. docs/triangular.md states the
estimator in full, and `estimator` takes its steps:

1. `location` regresses the dose on the covariates and on one index of the instruments.
2. `ranks` fits the dose's whole conditional distribution around that mean, which gives V.
3. `design` lays out a smooth surface in the dose, V and L, and `outcome` fits it.
4. `surface` imputes each row's outcome at any dose, with the errors of both stages.
5. `average` makes the curve of those, and `specification` tests the assumption.

Both models are built from the products of splines in `terms`, under the one prior in `priors`.
"""
