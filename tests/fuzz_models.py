"""Fuzzes the readers of dictionary and mixture files, both as they are and behind their checksums.

    pip install atheris
    python tests/fuzz_models.py CORPUS_FOLDER -max_total_time=600

`test_golden.py` runs `exercise` on seeded mutations.
"""

import sys
import tempfile
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["pycodec"]) if __name__ == "__main__" else nullcontext():
    from pycodec import Dictionary, PycodecError
    from pycodec.kernels import model_files, pursuit, wavelet

PICTURE = np.random.default_rng(0).integers(0, 256, (9, 17), np.uint8)
KINDS = ("dictionary", "mixture")


def use(kind, path):
    if kind == "dictionary":
        pursuit.pursue(PICTURE - 128.0, dictionary=Dictionary.load(path), qp=42)
    else:
        coded = wavelet.encode_classified(PICTURE, mixture=wavelet.Mixture.load(path))
        assert coded.picture.shape == PICTURE.shape


def exercise(data, path):
    """Raises nothing, whatever the bytes. Returns how many ways of reading them gave a model."""
    used = 0
    for kind in KINDS:
        for content in (data, model_files.wrap(kind, data)):
            path.write_bytes(content)
            with suppress(PycodecError):
                use(kind, path)
                used += 1
    return used


def seeds():
    files = {kind: Path(__file__).with_name("golden") / f"{kind}.model" for kind in KINDS}
    return [
        seed for kind, path in files.items() for seed in (path.read_bytes(), model_files.read(kind, path))
    ]


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed{number}").write_bytes(seed)
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: exercise(data, Path(folder, "model")))
        atheris.Fuzz()
