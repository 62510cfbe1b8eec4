"""Volumes from file to file, with the optics that the file states."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image

import fastsr
from fastsr.io.metadata.microscope import optics_of
from fastsr.io.reading import open_source
from naive.volumes import OIL
from samples.volumes import LENS, hyperstack, save_imagej, save_ome, small

SMALL, STACK = small(), hyperstack()
pytestmark = pytest.mark.filterwarnings("ignore:.*it loses its")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_imagej("in.tif", SMALL)
    save_imagej("psf.tif", LENS)


def restore(source, destination, **options):
    return fastsr.upscale_file(source, destination, **{"volume": True, "kernel": "psf.tif", **options})


def test_an_ome_tiff_brings_the_optics_of_each_channel():
    summary = restore(save_ome("in.ome.tif", STACK, "TZCYX", [520, 610]), "out.ome.tif", kernel=None)
    expected = fastsr.restore_volume(STACK, axes="TZCYX", optics=[OIL, replace(OIL, wavelength=0.61)])
    assert_array_equal(tifffile.imread("out.ome.tif"), expected.image)
    assert summary.shape == STACK.shape and 'LensNA="1.3"' in tifffile.tiffcomment("out.ome.tif")


def test_what_files_say_of_their_optics():
    def read(path, channel=0, channels=1):
        found = optics_of(open_source(path).metadata, channel, channels)
        assert found.pop("spacing") == pytest.approx(OIL.spacing)
        return found

    confocal = save_ome(
        "a.ome.tif", SMALL, "ZYX", [600], 'LensNA="1.2" Immersion="Water"', "LaserScanningConfocalMicroscopy"
    )
    assert read(confocal) == pytest.approx({"aperture": 1.2, "wavelength": 0.6, "immersion": 1.333, "kind": "confocal"})
    assert read(save_ome("b.ome.tif", SMALL, "ZYX", [1], 'LensNA="1.4" Immersion="Air"', "Other")) == {"aperture": 1.4}
    info = "Numerical Aperture = 1.45\nImmersion = Oil\n"
    info += "Channel|EmissionWavelength #1 = 461\nChannel|EmissionWavelength #2 = 520"
    hyper = save_imagej("c.tif", STACK[0], "ZCYX", info=info)
    assert read(hyper, 1, 2) == {"aperture": 1.45, "immersion": 1.515, "wavelength": 0.52}


def test_a_hyperstack_in_blocks_keeps_its_calibration():
    restore(save_imagej("hyper.tif", STACK[0], "ZCYX"), "out.tif", tile=32)
    with tifffile.TiffFile("out.tif") as out:
        assert (out.series[0].axes, out.imagej_metadata["spacing"]) == ("ZCYX", 0.25)
        assert_array_equal(out.asarray(), fastsr.restore_volume(STACK[0], axes="ZCYX", kernel=LENS, tile=32).image)


def test_ome_zarr_in_and_out():
    restore(save_ome("in.ome.tif", STACK[0], "ZCYX", [520, 610]), "first.ome.zarr")
    first = zarr.open_array("first.ome.zarr/0")[:]
    assert_array_equal(first, fastsr.restore_volume(STACK[0].swapaxes(0, 1), axes="CZYX", kernel=LENS).image)
    assert restore("first.ome.zarr", "second.ome.zarr", dtype="float32").degradation.spacing == pytest.approx(
        OIL.spacing
    )
    expected = fastsr.restore_volume(first, axes="CZYX", kernel=LENS, dtype="float32").image
    assert_array_equal(zarr.open_array("second.ome.zarr/0")[:], expected)


def test_a_stopped_job_goes_on_where_it_was_but_never_as_another():
    with pytest.raises(fastsr.Cancelled):
        restore("in.tif", "out.zarr", tile=32, threads=1, progress=lambda stage, done, _: stage != "blocks" or not done)
    assert not Path("out.zarr").exists()
    with pytest.raises(fastsr.FileError, match=r"begun with strength=1\.0"):
        restore("in.tif", "out.zarr", strength=2)
    with pytest.raises(fastsr.FileError, match="begun with --volume"):
        fastsr.upscale_file("in.tif", "out.zarr", 1, kernel=LENS[8])
    seen = []
    restore("in.tif", "out.zarr", progress=lambda *step: seen.append(step))
    assert [done for stage, done, _ in seen if stage == "blocks"] == [12, 24, 36, 48]
    assert_array_equal(zarr.open_array("out.zarr/0")[:], fastsr.restore_volume(SMALL, kernel=LENS, tile=32).image)


@pytest.mark.parametrize("name", ["lens.npz", "lens.tif", "lens.npy"])
def test_the_psf_is_saved_and_used_again(name):
    first = restore(save_imagej("hyper.tif", STACK[0], "ZCYX"), "a.tif", kernel=None, optics=OIL, save_kernel=name)
    again = restore("hyper.tif", "b.tif", kernel=name)
    assert_array_equal(again.kernel, first.kernel)
    a, b = (tifffile.imread(name).astype(int) for name in ("a.tif", "b.tif"))
    assert np.abs(a - b).max() <= (0 if name == "lens.npz" else 0.05 * a.max())  # a bare PSF is taken to be exact


def test_the_command_gives_what_the_function_gives(command):
    optics = "--aperture", 1.3, "--wavelength", 0.52, "--immersion", 1.515, "--microscope", "widefield"
    run = command(
        "upscale", "in.tif", "out.tif", "--volume", *optics, "--dtype", "float32", "--report", "report.png", "--json"
    )
    expected = fastsr.restore_volume(SMALL, optics=OIL, dtype="float32")
    assert (run.status, run.err, json.loads(run.out[0])["kernel_shape"]) == (0, [], list(expected.kernel.shape))
    assert_array_equal(tifffile.imread("out.tif"), expected.image)
    before, after = (np.asarray(Image.open("report.png").convert("L"), float)[40:350, x : x + 380] for x in (12, 650))
    assert after.mean() < 0.6 * before.mean()  # the haze is gone
    assert command("estimate", "in.tif", "lens.npz", "--volume", *optics).status == 0
    assert_array_equal(fastsr.read_kernel("lens.npz"), expected.kernel)


def test_a_batch_knows_volumes_from_planes(command):
    flags = "upscale", "in.tif", "done/", "--kernel", "psf.tif"
    assert command(*flags, "--volume").status == 0
    assert "skipped" in command(*flags, "--volume").out[0]
    assert "was made with --volume" in command("upscale", "in.tif", "done/", "--scale", 1).err[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            "in.tif o.tif --volume --kernel far.tif",
            "PSF has a spacing of 0.5 × 0.1 × 0.1 µm, and the volume one of 0.25",
        ),
        ("in.tif o.tif --volume --kernel flat.tif", "flat.tif: it is no volume: it has one plane"),
        ("flat.tif o.tif --volume", "it is no volume"),
        ("thin.tif o.tif --volume", "too few planes"),
        ("times.tif o.tif --volume", "its planes lie along T"),
        ("in.tif o.png --volume", "written as TIFF or Zarr"),
        ("in.tif o.tif --volume --save-kernel k.txt", "saved as .npz, .npy or .tif"),
        ("in.tif o.tif --volume --scale 2", "restored at scale 1"),
        ("in.tif o.tif --volume --method tv", "method cannot be used with a volume"),
        ("in.tif o.tif --volume --aperture 1.4", "the aperture says nothing without the wavelength"),
        ("in.tif o.tif --volume --aperture 1.4 --wavelength 0.5 --immersion 1", "is impossible"),
        ("in.tif o.tif --volume --wavelength 520", "wavelength, in micrometres"),
        ("in.tif o.tif --volume --spacing 1,2", "spacing must be"),
        ("in.tif o.tif --volume --max-memory 300M", "where the limit is 300M"),
        ("in.tif o.tif --scale 1 --aperture 1.4", "--aperture needs --volume"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, arguments, cause):
    save_imagej("far.tif", LENS, deep=0.5)
    save_imagej("flat.tif", SMALL[0], "YX")
    save_imagej("thin.tif", SMALL[:4])
    save_imagej("times.tif", SMALL, "TYX")
    before = set(Path().iterdir())
    run = command("upscale", *arguments.split())
    assert run.status and len(run.err) == 1 and cause in run.err[0]
    assert set(Path().iterdir()) == before
