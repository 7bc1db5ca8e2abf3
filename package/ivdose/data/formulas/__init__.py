"""Formulas in fixest's syntax, from their text to the columns of a sample."""
