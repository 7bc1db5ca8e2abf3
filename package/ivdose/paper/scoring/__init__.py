"""The scores and their cross-fitting (Sections 3.1 to 3.3)."""
