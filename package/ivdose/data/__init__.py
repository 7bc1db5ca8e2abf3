"""A frame and its roles in, one validated sample out."""
