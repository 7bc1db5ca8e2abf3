"""The default: the paper's score as a ratio, under the paper's additive assumption."""
