"""Tests of relevance and additivity, and sensitivity analysis."""
