"""The triangular route: θ(a) = E[Y(a)] by a control function (Imbens and Newey 2009).

Y is the outcome, A the dose, Z the instruments and L the covariates. w are the sampling weights,
with a mean of one. The dose rises with a single disturbance e, and Z is independent of e and of the
outcome's confounders given L. So given e and L only Z varies the dose, which is then as good as
random, and θ(a) is the mean of E[Y | A = a, e, L] over everyone's e and L. `fitting` takes the
steps below in order, and `constants` holds every number that they depend on.

First stage (`first_stage`, fitted by `location_scale` and `selection`)
    T(A) = α z(Z, L) + c(L) + s(Z, L) · e.

    z is one index of the instruments, orthogonal to the controls. Either T is the dose or its
    logarithm, and e has any law; or T is fitted, and e is normal. In that case a dose that many
    rows share is an interval of T, and each function of e is replaced by its mean over that
    interval. V is the normal score of e. α and c are fitted by least squares, and log s from |e|.

Second stage (`design`, `dose_basis`, `priors`, `second_stage`)
    E[Y | a, V, L] = x(a, V, L)′β + h(L).

    x holds a spline in the dose; the control function, which is e and Hermite polynomials in V;
    products of the dose with V and with L; and e₀(a, L), which is what e would be if the
    instruments had no effect. The controls h(L) are partialled out, which leaves x̃. Groups of
    coefficients have normal priors, some fixed and some fitted by REML, so β̂ is a ridge estimate
    with the penalty Λ and the Hessian H = Σ w x̃ x̃′ + Λ.

The curve (`partial_mean`)
    θ̂(a) = (1/n) Σ w Ê[Y | a, V, L], with the gradient G(a) in β.

Its variance (`variance`, `first_stage_errors`)
    A row with the residual u has the influence

        φ(a) = G(a) H⁻¹ (w x̃ u − D w ψ / n) + w (Ê[Y | a, V, L] + u − θ(a)) / n.

    The three terms are the second stage, the first stage, and the average over the rows. ψ is the
    row's influence on the first stage's α, s and T, and D is how those move the normal equations.
    The variance is Σ φ φ′, summed within clusters first and with small-sample factors, plus the
    variance of the shrinkage bias under the prior (Wahba 1983). It takes as given which T and which
    terms were chosen, the direction of z, and the priors' variances.

Its intervals
    The estimate in effect divides by α. So with r = α / α̂, each interval is Fieller's for the ratio
    of r θ(a) to r, and is unbounded if α could be zero. For a straight line and one instrument it
    is the Anderson-Rubin interval.

The specification test (`specification`, `independence`)
    One χ² statistic asks whether the shape of V's distribution varies with z, and another whether
    further functions of the instruments enter the second stage. The test is their sum.
"""
