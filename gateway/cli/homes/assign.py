"""`nightbeat homes assign`, `unassign` and `retire`: who has a gateway, and since when."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.clinic_database import ClinicOption, clinic_store, operator
from gateway.cli.homes import arguments
from gateway.cli.homes.arguments import DeviceArgument, PatientOption
from gateway.cli.homes.listing import history, moment
from gateway.common.errors import NightbeatError

if TYPE_CHECKING:
    from storage.clinic import ClinicStore

_DAY_S = 86_400


def assign(
    device: DeviceArgument,
    patient: PatientOption,
    first: Annotated[
        str,
        typer.Option(
            "--from",
            metavar="DATE",
            help="The day on which they got it, as YYYY-MM-DD; or YYYY-MM-DDTHH:MM, in the home.",
        ),
    ],
    config: ClinicOption,
) -> None:
    """Say which patient has a gateway, from a date on.

    The night that ends on the morning of that date is still the last person's. To mend a mistyped
    reference, assign the same date again.
    """
    from storage.clinic import assigning, audit, cases

    device_id, reference = arguments.read_device(device), arguments.read_reference(patient)
    asked = arguments.read_date(first)
    with clinic_store(config) as store:
        with store.transaction():
            cases.lock(store, device_id)
            from_s = arguments.changeover_s(store, device_id, asked)
            assigning.assign(store, device_id, reference, from_s, time.time())
            clock = arguments.clock_of(store, device_id)
            since = f"from {moment(clock, from_s)}, {clock.timezone}"
            audit.add(store, operator(), "assigned", since, patient=reference, device_id=device_id)
        typer.echo(f"{reference} has {device_id} {since}.\n\n{history(store, device_id)}")
        for caution in _cautions(store, device_id, reference, from_s):
            typer.echo(f"\n{caution}")


def unassign(device: DeviceArgument, patient: PatientOption, config: ClinicOption) -> None:
    """Take back a mistaken assignment. Its nights are kept, and have no patient."""
    from storage.clinic import assigning, audit

    reference = arguments.read_reference(patient)
    with clinic_store(config) as store:
        with store.transaction():
            held = assigning.locked(store, arguments.known_device(store, device))
            if not (theirs := [each for each in held if each.patient == reference]):
                raise NightbeatError(
                    f"{reference} never had {device}. `nightbeat homes list --all` says who did."
                )
            assigning.unassign(store, theirs[-1])
            since = f"from {moment(arguments.clock_of(store, device), theirs[-1].from_s)}"
            audit.add(store, operator(), "unassigned", since, patient=reference, device_id=device)
        typer.echo(f"{device} {since} now has no patient.\n\n{history(store, device)}")


def retire(
    device: DeviceArgument,
    config: ClinicOption,
    first: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="DATE", help="When its patient gave it back.  [default: now]"
        ),
    ] = None,
) -> None:
    """Take a home off the list, and bar it at the broker. What is stored stays."""
    from gateway.cli.homes.revocation import revoke
    from storage.clinic import assigning, audit, cases
    from storage.clinic.homes import find_home

    asked, now_s = None if first is None else arguments.read_date(first), time.time()
    with clinic_store(config) as store:
        with store.transaction():
            held = assigning.locked(store, arguments.known_device(store, device))
            at_s = now_s if asked is None else arguments.changeover_s(store, device, asked)
            if at_s > now_s + _DAY_S:
                raise NightbeatError(f"{first} is still to come. Retire the home on that day.")
            if asked is not None and held and at_s <= held[-1].from_s:
                raise NightbeatError(
                    f"{held[-1].patient} got {device} only on or after {first}. Give a later date, "
                    "or first take that back with `nightbeat homes unassign`."
                )
            patient = cases.latest(store, device).patient
            assigning.retire(store, device, at_s, now_s)
            audit.add(store, operator(), "retired", patient=patient, device_id=device)
        typer.echo(f"{device} is off the list, with all that waited there for review.")
        typer.echo(revoke(config, device))
        if (home := find_home(store, now_s, device)).silent and home.last_heard_unix_s:
            typer.echo(
                "It has been silent, so it may hold nights that have not reached the clinic."
            )
        typer.echo(f"\n{history(store, device)}")


def _cautions(store: "ClinicStore", device_id: str, patient: str, from_s: float) -> list[str]:
    from storage.clinic import cases, holdings
    from storage.clinic.homes import erased_until_s, find_home

    clock, now_s, said = arguments.clock_of(store, device_id), time.time(), []
    if find_home(store, now_s, device_id).last_heard_unix_s is None:
        said.append(f"{device_id} has never connected so far.")
    if from_s > now_s + _DAY_S:
        said.append("That date is still to come, but the list has the gateway as theirs already.")
    if holdings.begun_before(store, device_id, from_s, lasting_to_s=from_s):
        said.append(
            "A night or an episode runs across that time, and stays whole with the time before. "
            "If it is theirs, assign from an earlier date or time."
        )
    if (erased_s := erased_until_s(store, device_id, now_s)) > from_s and erased_s < cases.FAR_S:
        said.append(f"What was erased, up to {moment(clock, erased_s)}, stays erased.")
    before = [p for p in cases.unassigned(store, device_id).periods if p.until_s == from_s]
    if (first_s := holdings.stored(store, cases.Case(tuple(before))).first_start_s) is not None:
        said.append(
            f"The earlier records have no patient. If they too are of {patient}, assign again "
            f"with --from {moment(clock, first_s).replace(' ', 'T')}."
        )
    case = cases.of_patient(store, patient)
    if case and (others := [each for each in case.current_device_ids if each != device_id]):
        said.append(f"{patient} also has {', '.join(others)}. If they gave it back, retire it.")
    return said
