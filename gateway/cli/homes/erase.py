"""`nightbeat homes erase`: remove a patient's data from the clinic, for good."""

import shlex
import time
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.asking import ask
from gateway.cli.clinic_database import ClinicOption, clinic_store, operator
from gateway.cli.homes import arguments
from gateway.common.errors import NightbeatError

if TYPE_CHECKING:
    from storage.clinic import ClinicStore
    from storage.clinic.cases import Case


def erase(
    config: ClinicOption,
    device: Annotated[
        str | None, typer.Argument(metavar="[DEVICE]", help="A home that has had no patient.")
    ] = None,
    patient: Annotated[
        str | None,
        typer.Option("--patient", metavar="REF", help="Or a patient, on all their gateways."),
    ] = None,
    unassigned: Annotated[
        bool, typer.Option("--unassigned", help="Of DEVICE, what has no patient.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove a patient's data for good. What a gateway sends again is not kept."""
    from storage.clinic import audit, cases, erasure

    if (device is None and patient is None) or (unassigned and patient is not None):
        raise NightbeatError("Say whose data: --patient REF, or the DEVICE of a home with none.")
    with clinic_store(config) as store:
        shown = _find(store, device, patient, unassigned=unassigned)
        typer.echo(_what_goes(store, shown))
        if not yes:
            ask("Erase this? It cannot be undone", "Nothing was erased")
        with store.transaction():
            cases.lock(store, *shown.device_ids)
            if (case := _find(store, device, patient, unassigned=unassigned)) != shown:
                raise NightbeatError(
                    "Nothing was erased, as the assignments have changed meanwhile. "
                    "Run this command again."
                )
            erasure.erase(store, case, time.time())
            for device_id in case.device_ids or (None,):
                audit.add(store, operator(), "erased", patient=case.patient, device_id=device_id)
        wiped = store.wipe_deleted()
    typer.echo("\n".join(_what_is_left(case, wiped=wiped)))


def _find(
    store: "ClinicStore", device: str | None, patient: str | None, *, unassigned: bool
) -> "Case":
    from storage.clinic import cases

    held = [] if device is None else cases.assignments(store, arguments.known_device(store, device))
    if patient is None:
        if held and not unassigned:
            choices = dict.fromkeys(f"--patient {shlex.quote(each.patient)}" for each in held)
            raise NightbeatError(
                f"Nothing was erased, as {device} has had patients. Say whose data: "
                f"{', or '.join(choices)}, or --unassigned for what has none."
            )
        return cases.unassigned(store, device or "")
    reference = arguments.read_reference(patient)
    if (case := cases.once_assigned(store, reference)) is None:
        raise NightbeatError(
            f"No patient has the reference {reference}. `nightbeat homes list --all` names them."
        )
    if device is not None and case.device_ids != (device,):
        raise NightbeatError(
            f"Nothing was erased, as the gateways of {reference} are "
            f"{', '.join(case.device_ids) or 'none'}. To erase all their data, leave out {device}."
        )
    return case


def _what_goes(store: "ClinicStore", case: "Case") -> str:
    from storage.clinic.holdings import stored

    if not case.periods:
        return f"{case.patient} has no gateway and no records. This erases the reference."
    kept = stored(store, case)
    homes = ", ".join(case.device_ids)
    whose = f"{case.patient}, on {homes}" if case.patient else f"{homes}, with no patient"
    return (
        f"This erases all of {whose}: nights {kept.nights}, AF episodes {kept.af_episodes}, "
        f"notices {kept.notices}, and their naps, reviews and notes."
    )


def _what_is_left(case: "Case", *, wiped: bool) -> list[str]:
    from storage.clinic.cases import FAR_S

    said = ["Erased. If a gateway sends any of it again, it is not kept."]
    said += [
        f"{period.device_id} is off the list, and nothing from it is kept until it is assigned or "
        "enrolled again."
        for period in case.periods
        if period.until_s == FAR_S
    ]
    if not wiped:
        said.append(
            "Copies may be left in the database file, as it is in use or the disk is full. "
            "Stop the page and the receiver, and run SQLite's VACUUM on it."
        )
    said.append(
        "The audit trail keeps the reference. The gateway, backups, saved reports and a FHIR "
        "server keep their own copies."
    )
    return said
