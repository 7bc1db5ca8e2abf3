"""The bridge from ivdose to R."""
