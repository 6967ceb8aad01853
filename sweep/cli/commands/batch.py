"""`sweep batch`."""

from pathlib import Path

import click

from sweep.cli import common
from sweep.engine.location import Location


@click.command("batch")
@click.argument("study", type=common.PATH)
@click.option(
    "--system",
    type=click.Choice(["slurm", "pbs"]),
    default="slurm",
    show_default=True,
    help="The batch system.",
)
@common.out_option
@common.set_option
@click.option(
    "--time", metavar="TIME", help="Each task's limit: HH:MM:SS, '2 h', or minutes.  [default: estimated]"
)
@click.option("--memory", metavar="SIZE", help="Each task's memory, such as 4G.  [default: estimated]")
@click.option("--account", metavar="NAME", help="The account to charge.")
@click.option("--queue", metavar="NAME", help="The queue, or SLURM partition.")
@click.option(
    "--max-array",
    type=click.IntRange(min=1),
    default=1000,
    show_default=True,
    metavar="N",
    help="The most tasks allowed.",
)
def command(
    study: Path,
    system: str,
    out: Location | None,
    settings: tuple[str, ...],
    time: str | None,
    memory: str | None,
    account: str | None,
    queue: str | None,
    max_array: int,
) -> None:
    """Print a job-array script for SLURM or PBS.

    The array is sized from the measured time of a few points. Submitting the script again resumes.

    \b
    Example:  sweep batch study.toml --time 02:00:00 > job.sh && sbatch job.sh
    """
    from sweep.engine import batch
    from sweep.engine.plan import estimate

    seconds = batch.read_time(time) if time else None
    megabytes = batch.read_memory(memory) if memory else None
    request = batch.Request(system, seconds, megabytes, account, queue, max_array)
    store = common.store_path(study, out).absolute()
    found = estimate(common.load_study(study, settings), store, must_fit=True)
    if len(found.reasons) == found.sampled:
        common.say(f"Warning: every point tried failed, so the sizes mean little: {found.reasons[0]}")
    arguments = [str(study.absolute()), "--out", str(store), *(f"--set={setting}" for setting in settings)]
    click.echo(batch.script(found, request, arguments, study.stem))
