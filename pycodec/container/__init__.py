"""The .pcv file format, as docs/format/container.md specifies it. It needs neither NumPy nor PyAV."""
