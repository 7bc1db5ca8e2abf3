"""Smoothers, bandwidths, intervals, bands and derived effects."""
