"""The default estimator, from a sample to a `Fit`."""
