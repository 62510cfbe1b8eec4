"""The inputs of docs/guide.md, and its examples. To renew its pictures: `python tests/samples/guide.py docs`."""

import contextlib
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

from fastsr.cli import main

sys.path.append(str(Path(__file__).parents[1]))
from naive import bursts, camera, emitters, scenes, volumes

PAGE = Path(__file__).parents[2] / "docs" / "guide.md"


def star_field(side=320, count=200):
    rng, sky = np.random.default_rng(0), np.zeros((side, side))
    sky[tuple(rng.integers(0, side, (2, count)))] = 1500 * (1 + rng.pareto(1.3, count)).clip(max=40)
    return emitters.counted(100 + ndimage.gaussian_filter(sky, (2.0, 1.6)))


def write_inputs():
    Image.fromarray(data.chelsea()[60:260, 110:360]).save("photo.png")
    Image.fromarray(camera.shot("shake", 1).stored).save("shaken.jpg", quality=98)
    Image.fromarray(camera.shrunk(camera.page()[:300]).stored).save("page.jpg", quality=98)
    tifffile.imwrite("stars.tif", star_field())
    filaments = ndimage.convolve(emitters.filaments(320, photons=600), emitters.airy(0.2, 41))
    tifffile.imwrite("cells.tif", emitters.counted(filaments))
    stack, _ = volumes.capture((48, 192, 192), volumes.psf(spherical=0.5, reach=(31, 48)), seed=3)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    burst = bursts.handheld(data.camera()[:510, :510] / 255, 3, count=8).frames
    soft = camera.shoot(data.camera() / 255, lambda light: camera.blurred(light, scenes.gaussian(15, (1.8, 1.8))), 2)
    clip = [soft.stored[20:240, left : left + 190] for left in (10, 35, 60)]
    for folder, frames in {"burst": burst, "clip": clip}.items():
        Path(folder).mkdir()
        for index, frame in enumerate(frames):
            Image.fromarray(frame).save(f"{folder}/{index}.png")


def run_examples():
    """In the working folder. Returns each command's exit status, and the names of the pictures that the page shows."""
    write_inputs()
    text, statuses, names = PAGE.read_text(encoding="utf-8"), [], {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "sh":
            statuses.append(main(shlex.split(code)[1:]))
        else:
            exec(code, names)
    return statuses, re.findall(r"!\[.*\]\((.+)\)", text)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for picture in run_examples()[1]:
            shutil.copy(picture, target)
