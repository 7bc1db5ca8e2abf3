"""Files and foreign tables in, a pandas frame out."""
