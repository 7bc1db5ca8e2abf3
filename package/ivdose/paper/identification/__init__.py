"""Weighting functions, covers and population quantities (Sections 2 and 4)."""
