"""Say what a store has, what it lacks, and what has failed."""

import argparse
import json

EXAMPLE = "sweep184 status sweep.zarr"
_LISTED = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("--json", action="store_true", help="print JSON, with every point")


def execute(args: argparse.Namespace) -> int:
    from sweep184.execution.progress import counted
    from sweep184.execution.survey import survey, whole
    from sweep184.protocol.declarations import describe
    from sweep184.store.failures import read_failures
    from sweep184.store.store import open_store

    store = open_store(args.store)
    manifest = store.manifest
    points = survey(manifest, whole(manifest.points), store)
    unfinished = [point for point in points if point.missing]
    causes = read_failures(store.ledger)
    failed = [point.place for point in unfinished if point.place.name in causes]
    missing = sum(point.lacking for point in unfinished)
    done = sum(point.wanted for point in points) - missing

    if args.json:
        report = {
            "points": len(points),
            "done": done,
            "missing": missing,
            "unfinished": [{"point": p.place.point, "missing": p.lacking} for p in unfinished],
            "failed": [{"point": place.point, "cause": causes[place.name]} for place in failed],
        }
        print(json.dumps(report, indent=2))
        return 0
    print(f"store    {store.folder.location}")
    print(f"model    {manifest.model}, {manifest.ensemble} ensemble, entropy {manifest.entropy}")
    print(f"groups   {', '.join(manifest.groups)}")
    whole_points = f"{len(points) - len(unfinished):,} of {counted(len(points), 'point')}"
    print(f"done     {counted(done, 'ring')}; {whole_points}")
    print(f"missing  {counted(missing, 'ring')}")
    for point in unfinished[:_LISTED]:
        print(f"  {describe(point.place.point)}: {point.lacking:,} of {point.wanted:,}")
    if len(unfinished) > _LISTED:
        print(f"  and {len(unfinished) - _LISTED:,} more points, which --json lists")
    print(f"failed   {counted(len(failed), 'point')}")
    for place in failed:
        print(f"  {causes[place.name]}")
    return 0
