"""The pooled estimator. The constants of the solver that it shares apply too."""

DOSE_FUNCTIONS = (12, 8, 5, 3)
"""How many functions of the dose multiply the instruments' index, and then each of its first
nonlinear functions. The index carries most of the signal, so it gets the finest ones."""

RESIDUAL_DOSE_FREQUENCIES = (2, 4, 6)
"""The half-waves in each cosine of the dose's residual from the covariates. Even ones single
out the middle, where a binary instrument with a linear first stage moves no one."""

RESIDUAL_DOSE_CELLS = 65
"""Those cosines are taken at this many values, so that they can be looked up."""

CHANCE_LEVEL = 0.01
"""The test takes the moments' sum of squares for chance up to its χ² quantile at this level."""
