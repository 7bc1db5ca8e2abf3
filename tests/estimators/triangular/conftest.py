from types import SimpleNamespace

import numpy as np
import pytest

import ivdose
from ivdose.curves.bins import bin_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.dose_basis import DoseBasis
from ivdose.estimators.triangular.first_stage_errors import first_stage_effects
from ivdose.estimators.triangular.link_choice import LinkedOutcome
from ivdose.estimators.triangular.linked_mean import linked_partial_mean
from ivdose.estimators.triangular.linked_stage import fit_linked
from ivdose.estimators.triangular.location_scale import fit_first_stage
from ivdose.estimators.triangular.partial_mean import linear_partial_mean
from ivdose.estimators.triangular.second_stage import Regression
from ivdose.numerics.controls import Controls


@pytest.fixture(scope="session")
def fit_to(roles):
    return lambda frame, **more: ivdose.fit(frame, **{**roles, **more}, assume="triangular")


@pytest.fixture(scope="session")
def first_stage_of(roles):
    """The first stage of a frame, with the covariates as straight lines."""
    return lambda frame, **more: fit_first_stage(
        Controls(prepare(frame, Roles(**{**roles, **more})))
    )


@pytest.fixture(scope="session")
def stages_of(first_stage_of):
    """Both stages and the partial mean at some doses, in the outcome's units or its link's."""

    def fit(frame, doses, link=None, **more):
        first = first_stage_of(frame, **more)
        sample, no_levels = first.controls.sample, np.empty(0)
        bins = bin_doses(sample.dose, no_levels, True, sample.weight)[0]
        untested = np.empty((0, len(sample)))
        design = Design(
            first, bins, DoseBasis(bins, no_levels, False), untested, varying_effect=True
        )
        if link:
            outcome = LinkedOutcome(link, sample.outcome, origin=0, unit=1)
            linked = fit_linked(design, outcome, design.untested)
            second = linked.working
        else:
            second = Regression(design, first.controls, sample.outcome).fit(design.untested)
        effects = first_stage_effects(design, second.coefficients)
        mean = (
            linked_partial_mean(linked, doses, effects)
            if link
            else linear_partial_mean(second, doses, effects)
        )
        return SimpleNamespace(
            first=first, design=design, second=second, effects=effects, mean=mean
        )

    return fit
