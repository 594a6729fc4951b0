import pytest

from esurge_py.design.build import build_design
from esurge_py.estimation.coordinates import Coordinates
from tests.support.models import histories, model


def test_a_unit_step_does_not_shrink_with_the_number_of_random_levels():
    def reach(groups):
        spec = model(groups=groups, phi="t+random(g)")
        data = histories(spec, ["11010"] * groups, groups=list(range(groups)))
        return Coordinates.of(build_design(spec), data).reach

    assert reach(60) == pytest.approx(reach(3))
