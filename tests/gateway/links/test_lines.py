import math

import pytest

from gateway.links.lines import LineDecoder

STREAM = b"HX711 ready\r\n1\r\n-2.5\n\n 3e2 \r\xff\xfe\n1,2\n" + b"7" * 1000 + b"\n4\n56"


@pytest.mark.parametrize("size", [1, 2, 7, 300, len(STREAM)])
def test_only_whole_lines_of_one_number_are_samples_however_the_bytes_are_cut(size):
    decoder = LineDecoder()
    pieces = (STREAM[i : i + size] for i in range(0, len(STREAM), size))
    assert [sample for piece in pieces for sample in decoder.decode(piece)] == [1, -2.5, 300, 4]
    assert decoder.skipped == 4


def test_nan_keeps_its_place_as_a_missing_sample():
    assert [math.isnan(x) for x in LineDecoder().decode(b"1\nnan\n2\n")] == [False, True, False]
