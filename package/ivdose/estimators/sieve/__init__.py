"""One smooth curve from moments of the instruments: the solver of `separable` and `pooled`.

The outcome is modelled as Y = θ(A) + Σₖ mₖ(L)·τₖ(A) + h(L) + e. The curve θ is a spline, the mₖ are
centred covariates that may modify the effect, and h is the projection on the controls. An
estimator supplies moments E[b(A)·g(Z, L)·e] = 0, in which each g is centred given L.

Instruments say much about the curve's slope and little about its finer shape, so the nonlinear
terms have a prior, and the intervals are those of the quasi-posterior.

    modifiers.py    the functions m
    instruments.py  the functions g
    system.py       the moments as linear equations in the coefficients, and each row's part in them
    reach.py        the doses that the instrument does not move
    prior.py        the candidate priors
    posterior.py    the posterior, averaged over those candidates
    noise.py        the covariance of the moments, and Kleibergen's Jacobian
    shrinkage.py    the part of that Jacobian that is signal
    solver.py       the step that keeps a weak first stage from passing for information
    confounded.py   the same model by least squares
    variance.py     the curve at the bins, and its covariance
    surface.py      each row's outcome at any dose
    overidentification.py  the test of the moments that are left over
    fitting.py      all of these steps, in order
    description.py  what the fit tells its reader
"""
