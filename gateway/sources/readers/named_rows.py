"""Rows that say what they hold, spread out into a column for each name.

A log names each value, as in "red=512, ir=640". A long table names a sensor in each row.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise

from gateway.sources.readers.cells import is_value, number_of, stamp_of
from gateway.sources.readers.channels import UNIT, role_of_label, split_unit
from gateway.sources.readers.delimited import TextTable, body_of, cell_of, head_of
from gateway.sources.readers.rate_tables import may_name_rates
from gateway.sources.readers.text import Pieces, Source
from gateway.sources.readers.time_column import is_time_label
from gateway.sources.readers.wrappers import STAMP

Cells = dict[int, str]  # by column

_VALUE = rf"{STAMP}(?:Z|[-+]\d\d:?\d\d)?|[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?|nan\b"
_PAIR = re.compile(
    r"(?<![\w.])(?P<name>[a-z]\w{0,30}(?: [a-z]\w{0,30}){0,3}(?: \d(?!:\d\d:))?"
    r"(?: ?[(\[][^\d()\[\]]{1,12}[)\]])?)"
    rf"""(?:["']? ?[=:][ \t]*["']?|\[)(?P<value>{_VALUE})"""
    rf"(?: ?(?P<unit>{UNIT.pattern})(?![\w=:\[]| ?[=:]))?",
    re.IGNORECASE,
)
_LEADING_STAMP = re.compile(rf"[^\w\n]{{0,3}}(?:[A-Z] \()?({_VALUE})(?!\w)")
_MOST_NAMES = 100

_SENSOR_LABEL = re.compile(r"(sensor|device|channel|node)(id|no|name|type)?|id|side|mac")
_VAGUE_LABEL = re.compile(r"(signal|data|stream)?(id|name|type|tag)?|variable|source")
_PLAIN_VALUE = re.compile(r"(values?|val|v|data|reading|sample)?")
_MOST_NUMBERED = 8
_FEWEST_TURNS = 4  # a state such as "lying" changes less often than sensors take turns
_HEAD_ROWS = 5000
_LATER_ROWS = 500  # of each sensor, so that a hundred of them still take little memory


def table_of_log(source: Source) -> TextTable | None:
    """If most lines name their values. What stands before the first name is its stamp."""
    lines = head_of(source)
    body = body_of(lines)
    named = [line for line in body if _PAIR.search(line) and not _has_unnamed(line)]
    if len(named) <= len(body) / 2:
        return None
    pairs = [pair for line in named for pair in _PAIR.finditer(line)]
    counts = Counter(pair["name"] for pair in pairs)
    usual = {name for name, count in counts.most_common(_MOST_NAMES) if count > len(named) / 100}
    stamps = [[found[1]] for line in named if (found := _LEADING_STAMP.match(line))]
    stamped = len(stamps) > len(named) / 2
    if stamped and not _is_clock(stamps, 0):
        return None  # a column of samples, with a remark beside it
    labels, columns, first = ["stamp"] * stamped, dict[str, int](), len(lines)
    for number, line in enumerate(lines):
        for pair in _PAIR.finditer(line):
            if pair["name"] in usual and pair["name"] not in columns:
                columns[pair["name"]], first = len(labels), min(first, number)
                labels.append(pair["name"] + (f" ({pair['unit']})" if pair["unit"] else ""))

    usual_line, usual_columns = _pattern_of(named[0], columns, stamped)

    def cells_of(first_line: int, text: str) -> Iterator[tuple[int, Cells]]:
        for number, line in enumerate(text.split("\n"), first_line):
            if found := usual_line.fullmatch(line):  # several times faster than finding names
                yield number, dict(zip(usual_columns, found.groups(), strict=True))
            elif cells := {columns[p[0]]: p[1] for p in _PAIR.findall(line) if p[0] in columns}:
                if stamped:
                    cells[0] = stamp[1] if (stamp := _LEADING_STAMP.match(line)) else ""
                yield number, cells

    return TextTable(_spread(source, cells_of, len(labels)), "\t", labels, titles=lines[:first])


def _pattern_of(
    line: str, columns: dict[str, int], stamped: bool
) -> tuple[re.Pattern[str], list[int]]:
    """Lines like this one but for their values, and the columns of those."""
    places = [
        (p.span("value"), columns[p["name"]]) for p in _PAIR.finditer(line) if p["name"] in columns
    ]
    if stamped and (stamp := _LEADING_STAMP.match(line)):
        places.insert(0, (stamp.span(1), 0))
    pattern, done = "", 0
    for (start, end), _ in places[:_MOST_NAMES]:
        pattern, done = f"{pattern}{re.escape(line[done:start])}([-\\d.:]++)", end
    return re.compile(pattern + re.escape(line[done:])), [at for _, at in places[:_MOST_NAMES]]


def _has_unnamed(line: str) -> bool:
    stamp = _LEADING_STAMP.match(line)
    rest = _PAIR.sub(" ", line[stamp.end() if stamp else 0 :])
    return any(map(is_value, re.split(r"[\s,;|]+", rest)))


def spread_sensors(
    table: TextTable, worth: Callable[[str], int], chosen: bool
) -> tuple[TextTable, list[str]]:
    """If rows of several sensors take turns, each gets columns of its own, after the file's own.

    So does a lone sensor that only its rows name, unless the user has `chosen` a column. Of sensors
    that follow one another, only that of most `worth` does. Also gives those that are left out.
    """
    rows = [row for _, row in islice(table.rows(), _HEAD_ROWS * 10 // max(len(table.labels), 10))]
    key = _sensor_column(table.labels, rows, worth, chosen)
    if key is None:
        return table, []
    if _take_turns([cell_of(row, key).lower() for row in rows]):
        by_sensor, left_out = _first_rows_by_sensor(rows, key, len(rows)), []
    else:  # each begins the time anew
        by_sensor = _first_rows_by_sensor((row for _, row in table.rows()), key, _LATER_ROWS)
        best = max(by_sensor, key=worth)
        left_out = [sensor for sensor in by_sensor if sensor != best and worth(sensor)]
        by_sensor = {best: by_sensor[best]}
    by_sensor = {s: its for s, its in by_sensor.items() if len(its) > 1} or by_sensor  # garbled
    others = [index for index in range(len(table.labels)) if index != key]
    commonest = max(by_sensor.values(), key=len)
    clocks = [i for i in others if is_time_label(table.labels[i]) or _is_clock(commonest, i)]
    filled = {
        sensor: [index for index in others if index not in clocks and _holds_numbers(its, index)]
        for sensor, its in by_sensor.items()
    }
    sharing = Counter(index for indexes in filled.values() for index in indexes)
    labels = [label if i in clocks else "" for i, label in enumerate(table.labels)]
    targets: dict[str, dict[int, int]] = {}
    for sensor, indexes in filled.items():
        targets[sensor] = {i: i for i in clocks} | {
            i: n for n, i in enumerate(indexes, len(labels))
        }
        own = [table.labels[index] for index in indexes]
        if not (all(sharing[index] == 1 for index in indexes) and any(map(worth, own))):
            own = _labels_of(f"{table.labels[key]} {sensor}" if sensor.isdecimal() else sensor, own)
        labels += own

    def cells_of(first_line: int, text: str) -> Iterator[tuple[int, Cells]]:
        for number, row in table.rows_of(first_line, text):
            if columns := targets.get(cell_of(row, key).lower()):
                yield number, {to: cell_of(row, index) for index, to in columns.items()}

    source = _spread(table.pieces, cells_of, len(labels))
    return TextTable(source, "\t", labels, 0, table.titles), left_out


def _first_rows_by_sensor(
    rows: Iterable[list[str]], key: int, most: int
) -> dict[str, list[list[str]]]:
    by_sensor: dict[str, list[list[str]]] = {}
    for row in rows:
        sensor = cell_of(row, key).lower()
        if sensor in by_sensor or len(by_sensor) <= _MOST_NAMES:
            its = by_sensor.setdefault(sensor, [])
            if len(its) < most:
                its.append(row)
    return by_sensor


def _sensor_column(
    labels: list[str], rows: list[list[str]], worth: Callable[[str], int], chosen: bool
) -> int | None:
    labelled = any(map(worth, labels))
    for index, label in enumerate(labels):
        name = re.sub(r"[\W_]", "", label.lower())
        surely = _SENSOR_LABEL.fullmatch(name)
        if labelled and not surely:
            continue
        cells = [cell for row in rows if (cell := cell_of(row, index).lower())]
        sensors = set(cells)
        if len(cells) <= 0.95 * len(rows) or len(sensors) > _MOST_NAMES:
            continue
        # Under any other label, such as "metric" or "posture", only the names can tell.
        if not (surely or _VAGUE_LABEL.fullmatch(name)) and not any(
            worth(sensor) or may_name_rates(sensor) for sensor in sensors
        ):
            continue
        if sum(map(is_value, sensors)) > len(sensors) / 2 and not (
            surely and len(sensors) <= _MOST_NUMBERED and all(map(str.isdecimal, sensors))
        ):
            continue
        if not label and any(
            _holds_numbers(rows, i) and not _is_clock(rows, i) for i in range(index)
        ):
            continue  # after the values, an unlabelled word is their state
        if _take_turns(cells) or (not chosen and not labelled and any(map(worth, sensors))):
            return index
    return None


def _take_turns(sensors: list[str]) -> bool:
    counts = Counter(filter(None, sensors))
    usual = (sensor for sensor in sensors if counts[sensor] > 1)
    return sum(a != b for a, b in pairwise(usual)) >= _FEWEST_TURNS


def _is_clock(rows: list[list[str]], index: int) -> bool:
    cells = [cell_of(row, index) for row in rows]
    numbers = [number for cell in cells if (number := number_of(cell)) is not None]
    if len(numbers) <= len(cells) / 2:
        return bool(stamp_of(cells[len(cells) // 2]))
    return numbers[0] < numbers[-1] and sum(a > b for a, b in pairwise(numbers)) <= len(rows) / 100


def _holds_numbers(rows: Iterable[list[str]], index: int) -> bool:
    return any(is_value(cell_of(row, index)) for row in islice(rows, 20))


def _labels_of(sensor: str, labels: list[str]) -> list[str]:
    if len(labels) == len("xyz") and role_of_label(f"{sensor} x"):
        return [f"{sensor} {axis}" for axis in "xyz"]
    if len(labels) == 1 and (
        role_of_label(sensor) or _PLAIN_VALUE.fullmatch(split_unit(labels[0])[0])
    ):
        return [sensor]
    return [f"{sensor} {label or number}" for number, label in enumerate(labels, 1)]


def _spread(
    source: Source, cells_of: Callable[[int, str], Iterator[tuple[int, Cells]]], width: int
) -> Source:
    """Lines share a row until a column comes again. A row keeps its first line's number."""

    def line_of(row: Cells) -> str:
        cells = [""] * width
        for index, cell in row.items():
            cells[index] = cell
        return "\t".join(cells)

    def pieces() -> Pieces:
        row: Cells = {}
        row_at, text = 0, ""
        for first_line, text in source():
            start = row_at = row_at if row else first_line
            lines = []
            for number, cells in cells_of(first_line, text):
                if not row.keys().isdisjoint(cells):
                    lines.append(line_of(row) + "\n" * max(number - row_at, 1))
                    row, row_at = {}, number
                elif not row:
                    start = row_at = number
                row |= cells
            yield start, "".join(lines)
        if row and text.endswith("\n"):  # or else its last value may be cut short
            yield row_at, line_of(row) + "\n"

    return pieces
