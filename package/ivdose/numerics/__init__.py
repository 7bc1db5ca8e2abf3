"""The numerical methods that the estimators share. They know nothing of any one estimator."""
