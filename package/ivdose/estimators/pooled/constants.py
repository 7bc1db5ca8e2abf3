"""The pooled estimator. The constants of the solver that it shares apply too."""

DOSE_FUNCTIONS = (12, 8, 5, 3)
"""How many functions of the dose multiply the instruments' index, and then each of its first
nonlinear functions. The index carries most of the signal, so it gets the finest ones."""

ROWS_FOR_ALL_MOMENTS = 2_500
"""A smaller sample gets proportionally fewer of those functions, since the covariance of many
moments cannot be estimated from few rows."""

LEAST_DOSE_FUNCTIONS = 3
"""The index keeps this many in any sample: enough for a height, a slope and a curvature."""
