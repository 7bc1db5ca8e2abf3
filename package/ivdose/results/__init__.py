"""The answers that any fitted curve gives."""
