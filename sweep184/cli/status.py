"""Say what a store has, what it lacks, and what has failed."""

import argparse
import json

from sweep184.console import quoted
from sweep184.progress import stage

EXAMPLE = "sweep184 status sweep.zarr"
_LISTED = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true", help="print JSON, with every point")


def execute(args: argparse.Namespace) -> int:
    from sweep184.console import counted
    from sweep184.execution.work.survey import survey_store, totals
    from sweep184.protocol.declarations import describe
    from sweep184.store.ledger.failures import read_failures
    from sweep184.store.store import open_store

    with stage("Reading the store"):
        store = open_store(args.store)
        points = survey_store(store)
        unfinished = [point for point in points if point.missing]
        places = [point.place for point in unfinished]
        causes = read_failures(store.ledger, places)
        records = store.ledger.records(places)
    manifest = store.manifest
    failed = [place for place in places if place.name in causes]
    damaged = [place for place, record in zip(places, records, strict=True) if record is None]
    done, missing = totals(points)

    if args.json:
        report = {
            "points": len(points),
            "done": done,
            "missing": missing,
            "unfinished": [{"point": p.place.point, "missing": p.lacking} for p in unfinished],
            "failed": [{"point": place.point, "cause": causes[place.name]} for place in failed],
            "damaged": [{"point": place.point} for place in damaged],
        }
        print(json.dumps(report, indent=2))
        return 0
    print(f"store    {store.folder.location}")
    ensemble = f"{manifest.ensemble} ensemble, " * bool(manifest.ensemble)
    print(f"model    {manifest.model}, {ensemble}entropy {manifest.entropy}")
    if manifest.ring or len(manifest.observables) > 1:  # the main group's name would only puzzle
        print(f"groups   {', '.join(manifest.observables)}")
    whole_points = f"{len(points) - len(unfinished):,} of {counted(len(points), 'point')}"
    print(f"done     {counted(done, manifest.noun)}; {whole_points}")
    print(f"missing  {counted(missing, manifest.noun)}")
    for point in unfinished[:_LISTED]:
        where = describe(point.place.point) or "its one point"
        print(f"  {where}: {point.lacking:,} of {point.wanted:,}")
    if len(unfinished) > _LISTED:
        print(f"  and {len(unfinished) - _LISTED:,} more points, which --json lists")
    if damaged:
        print(f"damaged  {counted(len(damaged), 'point')} of these, whose records are lost")
        print(f"  To compute them again, run: sweep184 verify {quoted(args.store)} --repair")
    print(f"failed   {counted(len(failed), 'point')}")
    for place in failed:
        print(f"  {causes[place.name]}")
    return 0
