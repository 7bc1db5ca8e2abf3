"""The checks of the instrument: the first stage, placebo tests and a direct effect."""
