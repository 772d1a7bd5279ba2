"""Scientific arrays as frames: their axes, their sample types, and bounds on their errors."""
