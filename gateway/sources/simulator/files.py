"""Saving a simulated night: the signals as EDF+, and the truth as JSON beside them."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.sources.simulator.edf import write_edf
from gateway.sources.simulator.night import SimulatedNight


def save(night: SimulatedNight, path: Path, *, force: bool = False) -> Path:
    """Returns the truth's path. Older files stay whole until both new ones are written."""
    if path.suffix.lower() != ".edf":
        raise NightbeatError(f"{path} does not end in .edf; give a name such as night.edf.")
    truth_path = path.with_suffix(".truth.json")
    scenario = asdict(night.scenario) | {"start": night.scenario.start.isoformat()}
    drafts = {
        target: target.with_name(f".{target.name}.{os.getpid()}") for target in (path, truth_path)
    }
    try:
        for target in drafts:
            if target.exists() and not target.is_file():
                raise NightbeatError(f"{target} is not a file; choose another name.")
            if target.exists() and not force:
                raise NightbeatError(f"{target} exists; choose another name or add --force.")
        with drafts[path].open("wb") as file:
            write_edf(night, file)
        with drafts[truth_path].open("w", encoding="utf-8") as text:
            json.dump({"scenario": scenario} | night.truth.to_json(), text)
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise NightbeatError(
            f"Cannot write {path}: {error.strerror}. "
            "Choose a folder that exists, is writable and has room."
        ) from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return truth_path
