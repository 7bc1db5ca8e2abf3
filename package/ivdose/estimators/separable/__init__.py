"""Nonparametric instrumental variables (Newey and Powell 2003): any first stage.

It assumes Y = θ(A, L) + u with E[u | Z, L] free of Z, so that E[g(Z, L)·(Y − θ(A, L))] = 0 for
every g that is centred given L. `moments.py` lists the g, `sieve/` solves for θ, and
`specification.py` tests the moments that are left over.
"""
