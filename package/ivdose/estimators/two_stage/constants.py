"""The constants of two-stage least squares, and of the checks on the instrument."""

WEAK_EFFECTIVE_F = 10
"""Instruments are called weak if their effective F is below this. It is the usual rule of thumb,
applied to the F that stays valid under heteroskedasticity and clustering."""

SEARCHED_SLOPES = 120
"""With several instruments, the Anderson-Rubin test is tried at this many slopes, and each end of
its confidence set is then found exactly between two of them."""

FEW_EFFECTIVE_UNITS = 8
"""Below this effective number of clusters, or of rows, a result is flagged and its intervals take
Student's t on one degree of freedom fewer. With an instrument that is on in about this many
clusters, the usual interval starts to cover under 90%."""

FEW_EFFECTIVE_SHARE = 0.25
"""The effective number must also be under this share of the actual one. A normal instrument gives a
third, so a small but even sample is not flagged."""

COPY_CORRELATION = 0.995
"""An instrument is called a copy of the treatment above this rank correlation with it, or if the
first stage's partial correlation is above it."""
