"""`python -m sweep`, which is the `sweep` command for job scripts that cannot rely on PATH."""

from sweep.cli.main import main

if __name__ == "__main__":
    main(prog_name="sweep")
