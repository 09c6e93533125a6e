"""The filter's pulse from scripted novelty."""

import pytest

from rtempo.following.proposal import PROPOSAL, prepare_proposal, propose
from rtempo.following.tuning import TUNINGS
from rtempo.settings import Settings
from tests.following.scripts import apart, fresh, novelty_at, speed_of


@pytest.mark.parametrize("novelty", ["learned", "flux"])
def test_it_finds_each_tempo_in_turn_and_only_flux_needs_the_comb_and_the_tempogram(novelty):
    proposal, tuning = fresh(PROPOSAL), TUNINGS[novelty]
    prepare_proposal(proposal, Settings(novelty=novelty), tuning.evidence, tuning.filter)
    for speed in speed_of(104), speed_of(131):
        for frame in range(1, 301):
            propose(proposal, novelty_at(speed * frame, speed), frame, False)
        assert proposal.filter.speed == pytest.approx(speed, rel=0.015)
        assert apart(proposal.filter.phase, speed * 300) < 0.04
    assert proposal.comb.correlation.any() == proposal.tempogram.magnitude.any() == (novelty == "flux")
