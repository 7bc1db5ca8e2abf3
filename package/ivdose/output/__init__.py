"""Summaries, plots, reports and saved fits."""
