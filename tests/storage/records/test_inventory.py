import hashlib
import json
import random
from pathlib import Path

import jsonschema
import pytest

from storage.records import inventory
from storage.records.messages import MAX_BYTES, Ack, decode_ack
from storage.records.record import Held

ACK_SCHEMA = json.loads((Path(__file__).parents[3] / "docs/schema/ack-1.json").read_text())
VERSIONS = [
    ("episode", f"{1_770_000_000 + 3000 * k}-7539f8e6", 1_770_000_000_000) for k in range(6000)
]


def test_a_digest_is_as_the_manual_says():
    lines = b"episode 604801-a 2\nnight 604800-a 1\n"
    versions = [("night", "604800-a", 1), ("episode", "604801-a", 2), ("night", "-5-a", 1)]
    assert inventory.digests(versions)["1"] == hashlib.sha256(lines).hexdigest()[:16]
    assert inventory.digests(versions).keys() == {"0", "1"}


@pytest.mark.parametrize("seed", range(3))
def test_any_loss_is_healed_in_answers_that_fit_a_message(seed):
    rng, digests = random.Random(seed), inventory.digests(VERSIONS)
    clinic = set(rng.sample(VERSIONS, rng.choice([0, 3000, 5990])))
    for _ in range(5):
        weeks = inventory.differing(digests, clinic)
        answer = Ack("life", "life", 1, True, None, Held(2, None, None), weeks or None)
        assert len(answer.encode()) < MAX_BYTES
        assert decode_ack(answer.encode()) == answer
        jsonschema.validate(json.loads(answer.encode()), ACK_SCHEMA)
        clinic.update(v for week in weeks for v in inventory.by_week(VERSIONS)[week])
    assert (clinic, inventory.differing(digests, clinic)) == (set(VERSIONS), {})
