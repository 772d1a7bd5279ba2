"""Picture formats that FFmpeg, or PyAV, would read in part or with other values than they store."""
