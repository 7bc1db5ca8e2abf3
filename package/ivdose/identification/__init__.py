"""Weighting functions, covers and population quantities."""
