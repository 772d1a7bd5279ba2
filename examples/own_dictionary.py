"""Trains a dictionary on the first half of a clip, saves it, and tries it on the second half."""

import argparse

import pycodec


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("output", help="the dictionary's file, which `pycodec encode --dictionary` takes")
    parser.add_argument("--frames", type=int, default=66)
    parser.add_argument("--qp", type=float, default=27)
    arguments = parser.parse_args()
    frames = list(pycodec.trim(pycodec.read(arguments.clip, audio=False), count=arguments.frames))
    seen, unseen = frames[: len(frames) // 2], frames[len(frames) // 2 :]

    pycodec.train_dictionary(seen, qp=arguments.qp).save(arguments.output)

    trained = pycodec.Dictionary.load(arguments.output)
    for name, dictionary in {"basic": pycodec.Dictionary.basic(), "trained": trained}.items():
        packets = list(pycodec.encode(unseen, qp=arguments.qp, residual="mp", dictionary=dictionary))
        # The stream carries its dictionary, so `decode` does not need the file.
        quality = pycodec.compare(unseen, pycodec.decode(packets))
        print(f"{name:8}{sum(len(packet.data) for packet in packets):10,} bytes at {quality.psnr[0]:.2f} dB")


if __name__ == "__main__":
    main()
