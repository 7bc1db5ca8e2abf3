"""The entry points that choose among estimators and recipes."""
