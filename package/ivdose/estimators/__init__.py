"""Our estimators, a folder for each, and what they have in common."""
