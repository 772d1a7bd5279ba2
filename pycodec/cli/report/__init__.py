"""The page of `pycodec inspect`: HTML and SVG, with no script and nothing to fetch."""
