"""Classical two-stage least squares: one slope, with weak-instrument inference."""
