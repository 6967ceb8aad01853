"""What a run does to its store besides solving: the checks before, and the summary and tidying after.

A run that is one part of many does work in proportion to its own share, and not to the size of the store.
"""

import errno
import glob
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sweep.engine import create, inputs, journal, space
from sweep.engine.bucket import Bucket
from sweep.engine.layout import Layout
from sweep.engine.location import AccessError, BucketError, Location
from sweep.engine.messages import say
from sweep.engine.store import CLAIM, Store, open_store
from sweep.errors import InputError, SolveError, located
from sweep.study.study import Study
from sweep.system import DRAFT_SUFFIX

FEW_BLOCKS = 256  # a part may read so many blocks besides its own
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_WRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS)


def old_store(path: Location | None, out: Location) -> Store | None:
    """The store that --reuse names."""
    if path is None:
        return None
    with located("--reuse"):
        if path.resolve() == out.resolve():
            raise InputError(f"{path} is also the --out. Give a new --out, or drop --reuse to resume.")
        old = open_store(path, salvage=True)
        old.chunks.started([])  # refuses a copy that another program wrote
        return old


def check_space(
    out: Location, study: Study, store: Store | None, workers: int, part: tuple[int, int] = (0, 1)
) -> None:
    """Refuse a run whose results cannot fit. A part that makes the store also warns about the whole of it."""
    layout = store.layout if store else create.layout_for(study, workers)
    share = layout.share(*part)
    started = store.chunks.started(share if part[1] > 1 else None) if store else []

    def check(blocks: int) -> None:
        space.check_space(out, layout, create.point_bytes(study), len(study.outputs) + 1, blocks)

    check(len(share) - len(started))
    if part[1] > 1 and not store:
        try:
            check(layout.blocks)
        except InputError as error:
            say(f"Warning: this part fits, but for all the parts {error}")


def check_locks(store: Store) -> bool:
    """Whether two writers may share a block. If not, the user is told."""
    is_safe = store.files.keeps_writers_apart()
    if not is_safe:
        lack = "ignores conditional writes" if isinstance(store.files, Bucket) else "has no locks"
        say(f"Note: the file system of {store.path} {lack}, so do not let runs or parts overlap.")
    return is_safe


def may_read_whole(layout: Layout, share: Sequence[int]) -> bool:
    """Whether a run with this share can afford to look at every block."""
    return layout.blocks <= 2 * len(share) + FEW_BLOCKS


def conclude(
    store: Store,
    attributes: Mapping[str, Any],
    share: Sequence[int],
    *,
    has_solved: bool,
    had_pending: bool,
) -> None:
    """Put the failures where a plain reader finds them, and tidy up. With nothing done, nothing is written.

    Where many blocks record failures, only the part that solves the store's last pending point reads them all.
    """
    if has_solved:
        create.edit_root(store, lambda root: root["attributes"].update(versions=attributes["versions"]))
    if may_read_whole(store.layout, share):
        _record_failures(store, None)
        tally = store.tally()
        tidy(store, is_finished=not tally.pending)
        if tally.done == tally.total:
            _remove_all(store, journal.PREFIX)  # no entry could change anything now
    elif has_solved:
        tidy(store, is_finished=False)
        is_all_started, failing = store.chunks.survey()
        if len(failing) <= FEW_BLOCKS or (had_pending and is_all_started and not _has_pending(store)):
            _record_failures(store, failing)


def _has_pending(store: Store) -> bool:
    """It looks first at the blocks of the last parts, which are likely to be the last to finish."""
    return any(tally.pending for tally in store.tallies(store.layout.share()[::-1]))


def _record_failures(store: Store, blocks: Sequence[int] | None) -> None:
    """Bring the attribute `failures` up to date, from these blocks or from all.

    The blocks are read with no lock held. So a run that finds the attribute rewritten meanwhile reads them again.
    """
    before = _recorded_failures(store)
    now = json.dumps(store.failures(blocks), ensure_ascii=False)
    if json.loads(now) == json.loads(before):
        return
    is_overtaken = False

    def edit(root: dict[str, Any]) -> None:
        nonlocal is_overtaken
        is_overtaken = root["attributes"]["failures"] not in (before, now)
        if not is_overtaken:
            root["attributes"]["failures"] = now

    create.edit_root(store, edit)
    if is_overtaken:
        _record_failures(store, None if blocks is None else store.chunks.survey()[1])


def _recorded_failures(store: Store) -> str:
    return json.loads(store.files.read("zarr.json"))["attributes"]["failures"]


def tidy(store: Store, is_finished: bool) -> None:
    """Remove what killed runs left behind. None of it was ever part of the results."""
    files = store.files
    with suppress(OSError):  # the store may be read-only
        if is_finished:
            _remove_all(store, inputs.PREFIX)
        if isinstance(files, Bucket):
            if files.exists(CLAIM):
                files.remove(CLAIM)
            return
        target = files.path.resolve()
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 32}{DRAFT_SUFFIX}"):
            shutil.rmtree(draft, ignore_errors=True)
        if is_finished and (drafts := [*target.glob(f"*{DRAFT_SUFFIX}"), *target.glob(f"*/*{DRAFT_SUFFIX}")]):
            # Holding every lock shows that no other run is in the middle of writing one of these.
            with files.locked(0, store.layout.blocks + 1):
                for file in drafts:
                    file.unlink(missing_ok=True)


def _remove_all(store: Store, prefix: str) -> None:
    with suppress(OSError):
        keys = [f"status/{name}" for name in store.files.names("status") if name.startswith(prefix)]
        list(store.files.each(store.files.remove, keys))


@contextmanager
def resumable(out: Location) -> Iterator[None]:
    """Turn trouble with the disk or the network into a message that says how to go on."""
    again = "Finished points are safe, and the same command resumes."
    try:
        yield
    except OSError as error:
        if isinstance(error, ConnectionError) or error.errno is None:  # Dask's own have no number
            raise SolveError(f"the connection to the Dask scheduler was lost. {again}") from None
        if isinstance(error, AccessError) and not isinstance(error, BucketError):
            raise SolveError(f"cannot read {error.filename}: {error.strerror}. {again}") from None
        if error.errno in _NO_ROOM:
            again = f"Make room. {again}"
        elif error.errno in _NOT_WRITABLE:
            again = f"Make it writable. {again}"
        raise SolveError(f"cannot write to {out}: {error.strerror}. {again}") from None
