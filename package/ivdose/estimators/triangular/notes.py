"""What a fit says of its model, and of what more it had to assume."""

from ivdose.curves.bins import Bins
from ivdose.data.groups import is_two_valued
from ivdose.data.sample import Sample
from ivdose.estimators.triangular.constants import (
    FEW_LEVELS,
    MIXTURE_SHIFT,
    SELECTION_LEVEL,
    SEPARATED_ROWS,
)
from ivdose.estimators.triangular.ranks import Ranks
from ivdose.numerics.instruments import is_binary


def effect_notes(sample: Sample, varying_effect: bool | None) -> list[str]:
    """What was assumed of how the effect varies with the confounder, given what was asked for."""
    if not is_binary(sample):
        if varying_effect is not False:
            return ["The dose's effect may vary with the confounder (varying_effect=True)."]
        return [
            "The fit assumes that the dose's effect does not vary with the confounder "
            "(varying_effect=False). If it does, the curve is biased and its intervals too narrow."
        ]
    limit = (
        "A binary instrument cannot tell a bend in the curve from an effect that varies with the "
        "confounder."
    )
    if varying_effect:
        return [
            f"{limit} The fit allows for one (varying_effect=True), so a prior on its size sets "
            "much of the intervals' width, and more rows will not narrow that part. Contrasts "
            "between doses either side of the middle depend on it least."
        ]
    return [
        f"{limit} The fit assumes that it does not vary so (varying_effect=False). To allow for "
        "it, pass varying_effect=True (--varying-effect)."
    ]


def tie_notes(ranks: Ranks) -> list[str]:
    """What the fit assumes of doses that many rows share."""
    if not len(ranks.terms.masses):
        return []
    return [
        "Many rows share a dose, so their ranks are known only within limits. The fit averages the "
        "outcome's surface between those limits, and so leans on its smoothness in the rank."
    ]


def coarse_dose_cautions(bins: Bins, link: str) -> list[str]:
    """A link is applied to the surface's mean over a row's ranks, and not to each of them."""
    if link == "identity" or len(bins) > FEW_LEVELS:
        return []
    return [
        f"With only {len(bins)} doses, each row's rank is known only roughly, and the {link} link "
        "then biases the curve if confounding is strong. The intervals do not allow for that. "
        'Check the answer with link="identity", and with ivdose.compare.'
    ]


def mixture_cautions(ranks: Ranks) -> list[str]:
    """A caution if the instruments change the shape of the dose's distribution."""
    size, p_value = ranks.change_of_shape()
    if size < MIXTURE_SHIFT or p_value > SELECTION_LEVEL:
        return []
    return [
        "The instrument changes the shape of the dose's distribution, and not just its location "
        "and scale. That can be triangular, but it is also the mark of a mixture, in which the "
        "instrument sets some people's dose and not the others'. This curve may then be biased, "
        'and its test may not see it. The additive route (assume="additive") is made for a '
        "mixture: see ivdose.compare."
    ]


def link_notes(sample: Sample, link: str) -> list[str]:
    """What the link assumes."""
    if link != "identity":
        scale = "log odds" if link == "logit" else "log mean"
        return [
            f"The outcome's {scale} is modelled as smooth in the dose and the rank "
            f'(link="{link}"), and an effect that does not vary is constant on that scale. The '
            "curve is still the population's mean outcome."
        ]
    if is_two_valued(sample.outcome):
        return [
            "The outcome takes two values. The fit assumes that their chance is smooth in the dose "
            "and the rank, with no link function, which is imprecise for a rare outcome."
        ]
    return []


def separation_cautions(separated: float) -> list[str]:
    """A caution if the outcome is all but certain in a notable share of the rows."""
    if separated < SEPARATED_ROWS:
        return []
    return [
        f"The fit takes the outcome as all but certain in {separated:.0%} of the rows (partial "
        "separation), as in a category or a range of doses without events. Those rows say nothing "
        "of the dose's effect, and the intervals do not allow for one in them. If they cannot "
        "have the outcome, leave them out."
    ]
