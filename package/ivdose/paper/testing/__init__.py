"""The tests of relevance and additivity, and sensitivity (Sections 3.5 and 4)."""
