"""Draws each of the five kernels at work on two frames of a clip. It needs matplotlib."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import pycodec
from pycodec.kernels import align, codebooks, genetic, pursuit, wavelet

BLOCK = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("output", help="a picture, such as kernels.png")
    parser.add_argument("--gap", type=int, default=3, help="frames from the reference to the picture")
    arguments = parser.parse_args()
    grey = pycodec.filter_graph(pycodec.read(arguments.clip, audio=False), "format=gray")
    reference, *_, current = map(np.asarray, pycodec.trim(grey, count=arguments.gap + 1))

    figure = Figure((13, 7), layout="constrained")
    panels = figure.subplots(2, 3, subplot_kw={"xticks": [], "yticks": []}).ravel()
    panels[0].imshow(current, "gray")
    panels[0].set_title("The picture")

    alignment = align.match_lines(current, reference, window=7, turn_cost=24)
    panels[1].imshow(alignment.paths[..., 0], "coolwarm", vmin=-7, vmax=7)
    panels[1].set_title("DP alignment: each sample's shift along its line")

    quantised = codebooks.quantise(current, reference, size=16, block=BLOCK)
    y, x = np.indices(quantised.vectors.shape[:2]) * BLOCK + BLOCK // 2
    panels[2].imshow(current, "gray", alpha=0.5)
    panels[2].quiver(x, y, *np.moveaxis(quantised.vectors, 2, 0), angles="xy", scale_units="xy", scale=1)
    panels[2].set_title(f"Learning vector quantisation: {len(quantised.codebook)} codewords")

    segmentation = genetic.segment(current, reference)
    panels[3].imshow(segmentation.regions % 20, "tab20")
    panels[3].set_title(f"Genetic search: {segmentation.regions.max() + 1} motions")

    decomposition = pursuit.pursue(current.astype(np.int16) - segmentation.prediction)
    panels[4].imshow(decomposition.approximation, "RdBu", vmin=-40, vmax=40)
    panels[4].set_title(f"Matching pursuit of the residual: {len(decomposition.atoms)} atoms")

    coded = wavelet.encode_classified(current)
    panels[5].imshow(coded.classes, "magma")
    panels[5].set_title(f"Wavelet mixture classes: {len(coded.data):,} bytes")

    figure.savefig(arguments.output)
    print(f"drew {arguments.output}")


if __name__ == "__main__":
    main()
