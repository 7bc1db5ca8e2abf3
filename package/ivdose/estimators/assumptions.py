"""The three assumptions that can identify a curve, in the words that users read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Assumption:
    """What identifies a curve beyond a valid instrument, in the words that users read.

    Attributes
    ----------
    name : str
        The value of ``assume``.
    title : str
        The subject of a sentence such as "Additivity is rejected".
    statements : tuple of str
        The assumption itself, and then the conditions that go with it.
    if_rejected : str
        What a rejection by the specification test means, and what to do next.
    next_step : str
        That advice in a few words, for the top of a plot.
    if_not_rejected : str
        What a pass leaves unproved, beyond what is true of every such test.
    """

    name: str
    title: str
    statements: tuple[str, ...]
    if_rejected: str
    next_step: str
    if_not_rejected: str = ""


ADDITIVITY = Assumption(
    name="additive",
    title="Additivity",
    statements=(
        "Additivity: the instrument and the confounder do not interact in the density of the dose "
        "(Definition 2.3), as when the instrument sets some people's dose and the confounder the "
        "others'. A linear first stage, such as A = Z + U + noise, breaks this.",
        "Overlap and relevance: each dose occurs, and the instrument changes its odds, at every "
        "value of the covariates (Assumptions 2.5 and 2.6).",
    ),
    if_rejected=(
        "The curve may be far from the truth, and its intervals do not allow for that. A linear "
        "first stage, such as A = Z + U + noise, does this. Set the routes side by side with "
        'ivdose.compare, or fit with assume="triangular" (--assume triangular) or "separable".'
    ),
    next_step='try assume="triangular"',
)

TRIANGULAR_MODEL = Assumption(
    name="triangular",
    title="The triangular model",
    statements=(
        "A triangular first stage: the dose rises with one disturbance, so the instrument moves "
        "people's doses without changing their order, as in A = Z + U + noise (Imbens and Newey "
        "2009).",
        "Smoothness: the outcome is smooth in the dose and that disturbance, which carries the "
        "curve to the people whom the instrument never moves to a dose.",
    ),
    if_rejected=(
        "The curve may be biased, and its intervals do not allow for that. A valid instrument does "
        "this too if the first stage has another form, as with a count or with always-takers. "
        'assume="separable" allows any first stage, and ivdose.compare shows every route.'
    ),
    next_step="see ivdose.compare",
    if_not_rejected=(
        "Nor can it see an instrument whose effect on the dose varies with the confounder. The "
        "curve's height is then wrong at any sample size, though contrasts often hold."
    ),
)

SEPARABILITY = Assumption(
    name="separable",
    title="The separable model",
    statements=(
        "Separability: the confounder adds to the outcome and does not change the dose's effect, "
        "so that Y = f(A, L) + u (Newey and Powell 2003). The first stage may be anything.",
        "Smoothness: the curve's departure from a straight line has a prior. The intervals allow "
        "for the shapes that this prior finds plausible, and can miss a sharper feature.",
    ),
    if_rejected=(
        "No smooth curve fits all of the instrument's moments, so this one may be biased. An "
        "instrument may be invalid, or the effect may vary with the confounder, which the other "
        "routes allow: see ivdose.compare."
    ),
    next_step="see ivdose.compare",
    if_not_rejected="It seldom sees an effect that varies with the confounder.",
)

ASSUMPTIONS = {each.name: each for each in (ADDITIVITY, TRIANGULAR_MODEL, SEPARABILITY)}
