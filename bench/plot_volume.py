"""The report of a blind job on a simulated widefield stack: `python bench/plot_volume.py docs/volume.png`."""

import sys
import tempfile
from pathlib import Path

import tifffile

import fastsr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from naive import volumes


def main(picture):
    counts, _ = volumes.capture((48, 192, 192), volumes.psf(spherical=0.5, reach=(31, 48)), seed=3)
    with tempfile.TemporaryDirectory() as folder:
        source, destination = Path(folder, "in.tif"), Path(folder, "out.tif")
        tifffile.imwrite(source, counts, imagej=True, metadata={"axes": "ZYX"})
        fastsr.upscale_file(source, destination, volume=True, dtype="float32", report=picture, overwrite=True)


if __name__ == "__main__":
    main(sys.argv[1])
