"""A sheet that is drawn once serves every start."""

from itertools import count

import pytest

from vllidc_fmu import load_study
from vllidc_fmu.plant.model import draw, open_sheet, open_values, start_values
from vllidc_fmu.study.loading import builtin_studies


@pytest.mark.parametrize("smooth", [False, True])
def test_it_has_the_values_of_one_drawn_for_that_start(smooth):
    for study in map(load_study, builtin_studies()):
        start = dict(zip(study.controls.signals, count(0.5)))
        ours, drawn = open_sheet(study, smooth).netlist, draw(study, start, smooth).netlist
        values = {name: value.number for name, value in ours.values().items()}
        assert ours.outline("Plant") == drawn.outline("Plant")
        expected = {name: value.number for name, value in drawn.values().items()}
        assert values != values | start_values(open_values(values), start) == expected
