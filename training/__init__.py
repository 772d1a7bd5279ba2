"""Programs that remake the trained tables of the format. Each is run with `python -m`."""
