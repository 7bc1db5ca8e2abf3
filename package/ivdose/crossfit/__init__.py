"""How rows are split into folds, and how the work on them is shared out."""
