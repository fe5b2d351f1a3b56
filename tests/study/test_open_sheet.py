"""A sheet that is drawn once serves every start."""

from itertools import count

import pytest

from vllidc_fmu import load_study
from vllidc_fmu.plant.model import draw, generic_plant
from vllidc_fmu.study.loading import builtin_studies


@pytest.mark.parametrize("smooth", [False, True])
def test_it_has_the_values_of_one_drawn_for_that_start(smooth):
    for study in map(load_study, builtin_studies()):
        start = dict(zip(study.controls.signals, count(0.5)))
        ours, drawn = generic_plant(study, smooth), draw(study, start, smooth).netlist
        assert ours.text == drawn.outline("Plant")
        expected = {name: value.number for name, value in drawn.values().items()}
        assert ours.values != ours.values | ours.starts(start) == expected
