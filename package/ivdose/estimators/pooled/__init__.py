"""One smooth curve under the paper's additivity, pooled over all doses.

Additivity implies E[b(A, L)·g(Z, L)·(Y − μ(A, L))] = 0 for every function b, and for every g
that is centred given L (Theorem 3.1). `moments.py` lists the products b·g, and `sieve/` solves for
the curve. `specification.py` tests the moments that are left over.
"""
