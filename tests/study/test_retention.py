import numpy as np

from cosim import Trace
from vllidc_fmu.simulation.retention import Retention


def test_a_run_that_ends_early_is_kept_whole():
    time = np.arange(10.0)
    signals = {"flag": time > 4, "x": time + 1}
    kept = Retention(15, len(signals), 10**6)
    for rows in (slice(3), slice(3, 4), slice(4, 10)):
        kept.add(Trace(time[rows], {name: values[rows] for name, values in signals.items()}))
    trace = kept.trace()
    assert trace.names == list(signals)
    for name, values in {"time": time, **signals}.items():
        np.testing.assert_array_equal(trace[name], values, strict=True)
