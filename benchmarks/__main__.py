"""Print the hardware, then a Markdown table for each benchmark named, or for all."""

import os
import pkgutil
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    found = (
        re.search(r"model name\s*: (.*)(?s:.*?)cpu MHz\s*: (\d+)", info.read_text())
        if info.exists()
        else None
    )
    cpu = f"{found[1]} at {int(found[2]) / 1000:.1f} GHz" if found else platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", "dask", "zarr"))
    return f"{cpu}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}."


def table(name: str) -> str:
    """Run one benchmark, and give its rows as Markdown."""
    rows = import_module(f"benchmarks.{name}").run()
    lines = [f"| {row.measure} | {row.result} | {row.baseline} | {row.remark} |" for row in rows]
    return "\n".join(["| Measure | Result | Baseline | Remark |", "|---|---|---|---|", *lines])


def main(chosen: list[str]) -> None:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if module.name != "measure" and module.name[0] != "_"]
    if unknown := set(chosen) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    print(hardware())
    for name in chosen or known:
        print(f"\n## {name}\n\n{table(name)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
