"""The triangular route: θ(a) = E[Y(a)] by a control function (Imbens and Newey 2009).

Y is the outcome, A the dose, Z the instruments and L the covariates. w are the sampling weights,
with a mean of one. The dose rises with a single disturbance e, and Z is independent of e and of the
outcome's confounders given L. So given e and L only Z varies the dose, which is then as good as
random, and θ(a) is the mean of E[Y | A = a, e, L] over everyone's e and L. `fitting` takes the
steps below in order, and `constants` holds every number that they depend on.

First stage (`first_stage`, fitted by `location_scale`, `scale`, `selection`, `covariate_splines`)
    T(A) = α z(Z, L) + c(L) + s(Z, L) · e.

    z is one index of the instruments, orthogonal to the controls. Either T is the dose or its
    logarithm, and e has any law; or T is fitted, and e is normal. In that case a dose that many
    rows share is an interval of T, and each function of e is replaced by its mean over that
    interval. V is the normal score of e. α and c are fitted by least squares, and log s from |e|.

Second stage (`design`, `dose_basis`, `priors`, `second_stage`)
    g(E[Y | a, V, L]) = x(a, V, L)′β + h(L), where the link g is the identity, the logit or the log.

    x holds a spline in the dose; the control function, which is e and Hermite polynomials in V;
    products of the dose with L and, if the effect may vary, with V; and terms that keep the first
    stage's form from identifying the curve (see `design.Block`). Groups of coefficients have normal
    priors, some fixed and some fitted by REML, so β̂ is a ridge estimate with the penalty Λ.

    Write μ for the fitted mean, and μ′ for its derivative in the linear predictor, which is one
    under the identity. The controls h(L) are partialled out with the weights w μ′, which leaves x̃.
    The Hessian is H = Σ w μ′ x̃ x̃′ + Λ. Under a link that regression is iterated (`linked_stage`),
    if the data can bear it (`link_choice`).

The curve (`partial_mean`, `linked_mean`)
    θ̂(a) = (1/n) Σ w μ(a), where μ(a) is a row's fitted mean with its dose set to a and its V and L
    as they are. G(a) is the gradient of θ̂(a) in β.

Its variance (`variance`, `first_stage_errors`)
    Under the identity link, a row has the influence

        φ(a) = G(a) H⁻¹ (w x̃ (Y − μ) − D w ψ / n) + w (Y − μ) / n + w (μ(a) − θ(a)) / n.

    The terms are the second stage's β, the first stage, the controls' coefficients, and the average
    over the rows. ψ is the row's influence on the first stage's α, z and s, and on a T fitted to
    untied doses. D is how those move the normal equations. They also move the V that are averaged
    over, which adds one more multiple of ψ. Under a link the third term gains a factor P(a).
    `partial_mean` and `linked_mean` state both.

    The variance is Σ φ φ′, summed within clusters first, plus the variance of the shrinkage bias
    under the prior (Wahba 1983). Four factors widen it: for the parameters fitted, for few
    clusters, for an index of several columns, and for selected terms that other clusters do not
    bear out. It takes as given which T and which terms were chosen, the distribution function of e,
    and the priors' variances.

Its intervals
    The estimate in effect divides by α. So with r the true α over its estimate, each interval is
    Fieller's for the ratio of r θ(a) to r, and is unbounded if α could be zero. For a straight line
    and one instrument, without priors or widening, it would be the Anderson-Rubin interval. Under a
    link it is taken for g(θ(a)) (`linked_curve`).

The specification test (`specification`, `independence`)
    One χ² statistic asks whether the shape of V's distribution varies with z, and another whether
    further functions of the instruments enter the second stage. The test is their sum.
"""
