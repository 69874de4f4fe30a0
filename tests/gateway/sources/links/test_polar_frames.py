"""Frames are from Polar's documents and tests, and from captures by users of its SDK."""

import contextlib

import numpy as np
import pytest

from gateway.sources.links.polar_frames import (
    FACTOR,
    choose_settings,
    decode_frame,
    decode_settings,
)

PPG = "010E1E98BEEA36ED0A80 3B5E06066405BAC305940C00 0802F97542CA376D703A 0A022948F080F52414BFFB06"
ACC_MG = (
    "0200416FC41245930A81 EE021FFE82FF 080A 10DA20D6A30BD9CBE7D6F6C4E6F1E1F3E0151AFE281BF8372C25"
    "20131911 0A02ED4FC07EF4E9BB6E"
)
ACC_G = "02646C76C43CC67F0780 D0FF6501E40F 0802FC07FF0C13F2"
ACC_NARROW = "02650000000000000081 F1FF1400F003 06017B0F08"
PPG_PLAIN = "01009435770000000000 010203040506FFFF7F000000 FFFFFF0FEFEF0000800FEFEF"
ACC_OFFER = "00013400 01011000 02010800 040103"


def samples(text, factor=1.0):
    return decode_frame(bytes.fromhex(text), factor).samples


def test_deltas_carry_on_across_blocks():
    assert decode_frame(bytes.fromhex(PPG)).last_ns == 787345891707592206
    assert samples(PPG).tolist() == [
        [417339, 353286, 377786, 3220],
        [417332, 353403, 377852, 3166],
        [417387, 353512, 377964, 3224],
        [417428, 353530, 377979, 3182],
        [417464, 353471, 377910, 3209],
    ]


def test_plain_frames_are_signed_and_unscaled():
    assert samples(PPG_PLAIN, 2.0).tolist() == [
        [197121, 394500, 8388607, 0],
        [-1, -1052913, -8388608, -1052913],
    ]


def test_acceleration_is_in_g_whatever_the_frame_type():
    expected = [[750, -481, -126], [766, -519, -94], [720, -670, -34], [654, -674, -136]]
    np.testing.assert_allclose(samples(ACC_MG)[[0, 1, 10, -1]] * 1000, expected)
    np.testing.assert_allclose(samples(ACC_NARROW) * 1000, [[-15, 20, 1008], [-20, 17, 1008]])
    (factor,) = decode_settings(bytes.fromhex("050140DA7F39"))[FACTOR]
    assert samples(ACC_G, factor)[0, 2] == pytest.approx(0.993, abs=1e-3)
    np.testing.assert_allclose(samples("02000000000000000001 E80318FC0000"), [[1, -1, 0]])


def test_a_block_of_no_width_repeats_the_sample():
    assert samples("02000000000000000080 010002000300 0002").tolist() == [[1, 2, 3]] * 3


def test_start_request_picks_one_value_of_each_setting_and_never_the_factor():
    offer = decode_settings(
        bytes.fromhex("00031A0034006800 01011000 020202000800 040103 0501" + "3F" * 4)
    )
    assert choose_settings(offer, 52) == bytes.fromhex(ACC_OFFER)


@pytest.mark.parametrize(
    "text",
    [
        "",
        PPG[:20],
        PPG[:-2],
        PPG + "08",
        PPG_PLAIN[:-2],
        PPG.replace("0A80", "0A87"),
        ACC_G + "FF00",
        "02000000000000000080 FF7F00000000 0801 010000",
    ],
)
def test_torn_and_unknown_frames_are_refused(text):
    bytes.fromhex(text)
    with pytest.raises(ValueError):
        samples(text)


@pytest.mark.parametrize("text", ["00", "000234", "090100", "05010000C07F", "050100000000"])
def test_torn_settings_and_impossible_factors_are_refused(text):
    data = bytes.fromhex(text)
    with pytest.raises(ValueError):
        decode_settings(data)


def test_damaged_bytes_are_refused_or_give_samples_in_range():
    rng = np.random.default_rng(1)
    seeds = [bytes.fromhex(text) for text in (PPG, ACC_MG, ACC_G, PPG_PLAIN, ACC_OFFER)]
    decoded = 0
    for n in range(5000):
        data = bytearray(seeds[n % len(seeds)])
        for at in rng.integers(len(data), size=rng.integers(4)):
            data[at] = rng.integers(256)
        data = bytes(data[: rng.integers(2 * len(data))])
        with contextlib.suppress(ValueError):
            choose_settings(decode_settings(data), 55)
        with contextlib.suppress(ValueError):
            assert np.abs(decode_frame(data).samples).max() <= 1 << 23
            decoded += 1
    assert decoded > 1000
