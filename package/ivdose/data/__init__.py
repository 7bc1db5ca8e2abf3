"""Files and frames in, one validated sample out."""
