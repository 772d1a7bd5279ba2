"""Programs that train the codec's tables. docs/training.md lists the command for each table."""
