"""Least squares with controls, fixed effects and clusters, and what is built from it alone."""
