"""The figures of a known result."""

import numpy as np

from rtempo.latency import report
from rtempo.latency.trial import Result

ERRORS = np.array([0.002, 0.003, -0.010, np.nan, 0.004, 0.005])
RESULT = Result("Out $x^$", "In", np.arange(6.0), np.full(6, 0.15), np.full(6, 0.03), ERRORS, np.full(9, 0.001), 0)


def test_the_offset_cancels_the_unreported_delay_and_the_lateness_of_the_beats():
    found = report.figures(RESULT)
    wanted = {"round_trip_ms": 150, "median_error_ms": 4, "worst_error_ms": 10, "offset_ms": -33, "missed_beats": 1}
    assert found.items() >= wanted.items()
    lines = report.describe(found)
    assert lines.index("Measured") < lines.index("Assumed") < lines.index("Use --offset -33")


def test_a_device_name_stays_text_in_the_picture(tmp_path):
    report.plot(figure := report.new_figure(), RESULT, tmp_path / "latency.png")  # as mathematics, it would raise
    assert figure.get_suptitle() == "Out $x^$ to In: use --offset -33"
