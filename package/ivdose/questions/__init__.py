"""The questions that any fitted curve answers, one in each file."""
