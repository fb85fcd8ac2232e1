"""A section built in stages, against elastic theory and a dense trace."""

import pytest
import torch

from bridgegp.structures.materials import Elastic, NonlinearConcrete, Steel
from bridgegp.structures.sections import bars, rectangle
from bridgegp.structures.staged import StagedSection

TWO = torch.zeros(2, dtype=torch.float64)


def test_a_layer_cast_on_a_loaded_beam_carries_only_the_later_load():
    material, widths = Elastic(30e9), torch.tensor([1.0, 2.0], dtype=torch.float64)
    lower, upper = (
        rectangle(material, width=widths, depth=0.5, centre=centre, layers=200)
        for centre in (0.25, 0.75)
    )
    section = StagedSection.empty(TWO).join(lower).carry(1e5).join(upper).carry(4e5)
    soffit, top = (1e5 * 6 / 0.5**2 + 3e5 * 6) / widths, -3e5 * 6 / widths
    assert (30e9 * section.strain(0.0)).tolist() == pytest.approx(soffit.tolist(), rel=1e-4)
    assert (30e9 * section.strain(1.0, part=1)).tolist() == pytest.approx(top.tolist(), rel=1e-4)
    again = section.carry(0.0).bend_until(section.strain(0.0), height=0.0)
    assert again.moment.tolist() == pytest.approx([4e5, 4e5])


def test_the_peak_is_that_of_a_dense_trace_whether_concrete_or_steel_gives_it():
    concrete = rectangle(NonlinearConcrete(40e6, 34e9, 3.5e6), width=0.3, depth=0.6, layers=120)
    steel = bars(Steel(200e9, 500e6), area=[1.5e-4, 30e-4], height=-0.25)
    section = StagedSection.empty(TWO).join(concrete).join(steel).bend_until(1e-4, height=-0.3)
    end = section.bend_until(-0.0035, height=0.3)
    trace = [section]
    for step in range(1, 121):
        trace.append(trace[-1].bend_to(section.curvature.lerp(end.curvature, (step / 120) ** 3)))
    peak = torch.stack([state.moment for state in trace]).amax(0)
    assert section.peak_moment(end).tolist() == pytest.approx(peak.tolist(), rel=2e-3)
    assert peak[0] > 1.5 * end.moment[0]
