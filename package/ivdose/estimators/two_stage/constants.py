"""The constants of two-stage least squares, and of the checks on the instrument."""

WEAK_EFFECTIVE_F = 10
"""Instruments are called weak if their effective F is below this. It is the usual rule of thumb,
applied to the F that stays valid under heteroskedasticity and clustering."""

SEARCHED_SLOPES = 120
"""With several instruments, the Anderson-Rubin test is tried at this many slopes, and each end of
its confidence set is then found exactly between two of them."""
