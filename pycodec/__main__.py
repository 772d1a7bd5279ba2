"""`python -m pycodec` is the `pycodec` command."""

from pycodec.cli import main

main()
