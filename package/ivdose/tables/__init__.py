"""Tables for a paper: their layout, and its formats."""
