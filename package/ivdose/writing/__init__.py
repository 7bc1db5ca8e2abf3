"""Files that are written whole or not at all: archives, CSV and R's format."""
