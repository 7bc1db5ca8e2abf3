"""Two backends side by side."""
