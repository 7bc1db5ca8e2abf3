"""Backends that fit regressions and densities."""
