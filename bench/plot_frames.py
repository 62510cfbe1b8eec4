"""The report of a fusion of eight simulated frames: `python bench/plot_frames.py docs/frames.png`."""

import sys
import tempfile
from pathlib import Path

from PIL import Image
from skimage import data

import fastsr.cli

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from naive.bursts import handheld


def main(picture):
    burst = handheld(data.camera()[:510, :510] / 255, 3, count=8)
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{index}.png")) for index in range(len(burst.frames))]
        for path, frame in zip(paths, burst.frames, strict=True):
            Image.fromarray(frame).save(path)
        flags = ["--scale", "3", "--report", picture, "--overwrite"]
        return fastsr.cli.main(["fuse", *paths, str(Path(folder, "fused.png")), *flags])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
