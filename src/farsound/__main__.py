"""Lets `python -m farsound` stand for the `farsound` command."""

from farsound._cli.main import program

if __name__ == "__main__":
    raise SystemExit(program())
