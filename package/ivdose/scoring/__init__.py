"""Splits, nuisances and scores."""
