"""Files other than .pcv, and conversions between pixel formats. PyAV loads only where it is needed."""
