"""From scores to a curve (Section 3.4)."""
