"""`sweep status`."""

from pathlib import Path

import click

from sweep.cli.common import PATH, echo, json_option, print_json


@click.command("status")
@click.argument("store", type=PATH)
@json_option
def command(store: Path, as_json: bool) -> None:
    """Count a store's done, failed and pending points.

    It gives the reasons for failures, and works during a run. The exit status is 1 unless all are done.
    """
    from sweep.cli.summary import failure_lines
    from sweep.engine.store import open_store

    opened = open_store(store)
    tally = opened.tally()
    counts = {"total": tally.total, "done": tally.done, "failed": tally.failed, "pending": tally.pending}
    failures = opened.failures() if tally.failed else []
    if as_json:
        print_json(counts | {"failures": failures})
    else:
        echo(f"{store}: {opened.attributes.get('title') or 'a study'} ({opened.identity.model})")
        for name, count in counts.items():
            echo(f"{name:<8}{count:>{len(f'{tally.total:,}')},}")
        if failures:
            echo("\n".join(["Reasons:", *failure_lines(failures, tally.failed)]))
    if tally.done < tally.total:
        raise SystemExit(1)
