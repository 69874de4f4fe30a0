"""A table's columns of samples as blocks, timed by their row numbers or by their stamps."""

import math
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from gateway.sources.readers.columns import Columns, Floats
from gateway.sources.readers.even_clock import EvenChannel
from gateway.sources.readers.recording import Block, block_s


class Elapsed(Protocol):
    """Turns a column of stamps or counts, piece by piece, into seconds from the first row."""

    end_s: float

    def seconds(self, values: Floats) -> Floats: ...


def counted_blocks(columns: Columns, per_g: Mapping[str, float], rate_hz: float) -> Iterator[Block]:
    size, done = math.ceil(block_s([rate_hz] * len(per_g)) * rate_hz), 0
    held: Floats = np.empty((len(per_g), 0))

    def blocks(values: Floats) -> Iterator[Block]:
        for (role, divisor), samples in zip(per_g.items(), values, strict=True):
            yield Block(role, done / rate_hz, samples / divisor)

    for piece in columns.pieces():
        held = np.hstack([held, piece])
        while held.shape[1] >= size:
            yield from blocks(held[:, :size])
            held, done = held[:, size:], done + size
    if held.size:
        yield from blocks(held)


def timed_blocks(
    columns: Columns,
    elapsed: Elapsed,
    rates_hz: Mapping[str, float],
    per_g: Mapping[str, float],
) -> Iterator[Block]:
    channels = {role: EvenChannel(rate_hz) for role, rate_hz in rates_hz.items()}
    until_s = step_s = block_s(rates_hz.values())
    context_s = max(channel.context_s for channel in channels.values())

    def blocks(end_s: float, *, last: bool = False) -> Iterator[Block]:
        for role, channel in channels.items():
            t_s, samples = channel.take(end_s, last=last)
            if len(samples):
                yield Block(role, t_s, samples / per_g[role])

    for piece in columns.pieces():
        stamps_s = elapsed.seconds(piece[0])
        for channel, values in zip(channels.values(), piece[1:], strict=True):
            channel.add(stamps_s, values)
        while until_s + context_s < elapsed.end_s:
            yield from blocks(until_s)
            until_s += step_s
    yield from blocks(elapsed.end_s + 2 * context_s, last=True)  # the last packet runs on
