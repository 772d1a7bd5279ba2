"""Lazy generator stages: sources, the codec, ready-made filters and sinks."""
