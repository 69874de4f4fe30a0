import numpy as np
import pytest
from matplotlib.figure import Figure

from estimators.events import Beat, HeartRate, SensorSecond, SleepStage, State
from gateway.present.plot.figure import _draw_stages
from gateway.present.plot.sketch import CLOSE_UP_S, Sketch
from gateway.sources.readers.recording import Block


def sketch_of(hours):
    """Its samples are their own times. The bed is empty for the first half."""
    sketch, end_s = Sketch({"bcg": 20.0, "acc_x": 20.0}), hours * 3600
    for start_s in range(0, end_s, 100):
        sketch.add_block(Block("bcg", start_s, start_s + np.arange(2000) / 20))
        for t_s in range(start_s, start_s + 100):
            if t_s < end_s / 2:
                sketch.add([SensorSecond(t_s, "bed", State.EMPTY), HeartRate(t_s, None, None)])
            else:
                reading = SensorSecond(t_s, "bed", State.READING)
                sketch.add([reading, HeartRate(t_s, 60, 60), Beat(t_s + 0.5, 1000, "bed", 1)])
    return sketch


@pytest.mark.parametrize("hours", [1, 20])
def test_a_sketch_stays_small_and_true(hours):
    sketch, half_s = sketch_of(hours), hours * 1800
    assert len(sketch.bins) <= 2000
    assert len(sketch._close_ups) <= 48
    empty, reading = sketch.spans("bed")
    assert (empty[2], reading[2]) == ("empty", "reading")
    assert abs(empty[1] - half_s) <= sketch.bin_s
    t_s, bpm = sketch.rate("heart")
    assert np.isnan(bpm[t_s < half_s - sketch.bin_s]).all()
    assert (bpm[t_s > half_s] == 60).all()
    assert len(sketch.close_ups()) == 3
    for close_up in sketch.close_ups():
        times, samples = map(np.concatenate, zip(*close_up.pieces["bcg"], strict=True))
        assert times == pytest.approx(close_up.start_s + np.arange(20 * CLOSE_UP_S) / 20)
        assert samples == pytest.approx(times)
        assert [int(beat.t_s) - close_up.start_s for beat in close_up.beats] == [*range(CLOSE_UP_S)]


@pytest.mark.parametrize(
    ("stages", "lanes"),
    [
        (["wake", "light", "unknown", "deep"], ["awake", "REM", "light", "deep"]),
        (["wake", "sleep", "unknown", "sleep"], ["awake", "asleep"]),
    ],
)
def test_each_stage_has_a_lane_and_unknown_time_is_hatched(stages, lanes):
    sketch, axes = Sketch({}), Figure().subplots()
    sketch.add(SleepStage(30 * index, stage) for index, stage in enumerate(stages))
    _draw_stages(axes, sketch.spans("sleep"), 150, 1)
    assert [label.get_text() for label in axes.get_yticklabels()] == lanes
    assert ("young healthy adults" in axes.get_title("left")) == ("deep" in stages)
    (hatched,) = (each for each in axes.collections if each.get_hatch())
    assert [tuple(p.get_extents().intervalx) for p in hatched.get_paths()] == [(60, 90), (120, 150)]
