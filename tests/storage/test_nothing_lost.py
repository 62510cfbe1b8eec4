"""A kill, a full disk or a corrupt tile leaves nothing that looks finished, and harms nothing that was there."""

import signal
import stat
import sys
import time

import numpy as np
import pytest
import tifffile

from fastsr import Cancelled, FileError
from fastsr.io.reading import open_source
from fastsr.storage.atomic import staged
from samples.files import decoded, enlarge, names, saved, scene, start, twin

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits and links")
EARLIER = b"an earlier result"


@pytest.fixture
def output(tmp_path):
    (tmp_path / "out.tif").write_bytes(EARLIER)
    return tmp_path / "out.tif"


def test_the_name_appears_only_when_the_file_is_whole(tmp_path):
    seen = []
    source = saved(tmp_path / "in.tif", scene(64, 64))
    enlarge(source, tile=32, progress=lambda *_: seen.append((tmp_path / "out.tif").exists()))
    assert len(seen) >= 5
    assert not any(seen)
    assert names(tmp_path) == ["in.tif", "out.tif"]


def test_a_callback_can_cancel(tmp_path, output):
    source = saved(tmp_path / "in.tif", scene(64, 64))
    with pytest.raises(Cancelled):
        enlarge(source, tile=16, threads=2, overwrite=True, progress=lambda stage, done, total: done < 3)
    assert (names(tmp_path), output.read_bytes()) == (["in.tif", "out.tif"], EARLIER)


def test_a_corrupt_tile_is_named(tmp_path, output):
    source = saved(tmp_path / "in.tif", scene(64, 64), tile=(16, 16), compression="deflate")
    with tifffile.TiffFile(source) as tiff, source.open("r+b") as file:
        file.seek(tiff.pages[0].dataoffsets[14] + 20)
        file.write(bytes(20))
    with pytest.raises(FileError, match=r"in\.tif: truncated or damaged TIFF at row 48, column 32"):
        enlarge(source, overwrite=True)
    assert (names(tmp_path), output.read_bytes()) == (["in.tif", "out.tif"], EARLIER)


def test_an_input_lost_in_mid_job_is_the_one_blamed(tmp_path, output):
    source = saved(tmp_path / "in.tif", np.tile(scene(100, 100, dtype="f8"), (2, 80)), rowsperstrip=8)
    with pytest.raises(FileError, match=r"in\.tif: no such file"):
        enlarge(source, tile=16, overwrite=True, progress=lambda *_: source.unlink(missing_ok=True))
    assert (names(tmp_path), output.read_bytes()) == (["out.tif"], EARLIER)


@posix
def test_a_disk_that_takes_no_more(tmp_path, output, known):
    import resource

    source = saved(tmp_path / "in.tif", scene(600, 600, dtype=np.uint16))
    before = source.read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    process = start("upscale", source, output, *known, "--overwrite", "--quiet", preexec_fn=limit)
    assert process.communicate() == ("", f"fastsr: error: {output}: cannot be written: file too large\n")
    assert process.returncode == 1
    assert (names(tmp_path), output.read_bytes(), source.read_bytes()) == (["in.tif", "out.tif"], EARLIER, before)


def writing(folder, known):
    """A long job, once it has written something."""
    source = folder / "in.tif"
    blob = scene(256, 256, dtype=np.uint16)
    tifffile.imwrite(source, iter([blob] * 256), shape=(4096, 4096), dtype=np.uint16, tile=(256, 256))
    process = start("upscale", source, folder / "out.tif", *known, "--overwrite", "--quiet", "--threads", 2)
    while not any(path.stat().st_size for path in folder.glob(".*.partial")):
        assert process.poll() is None
        time.sleep(0.01)
    return process


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing(tmp_path, output, known, number):
    process = writing(tmp_path, known)
    process.send_signal(number)
    assert process.communicate() == ("", "fastsr: interrupted\n")
    assert process.returncode == -number
    assert (names(tmp_path), output.read_bytes()) == (["in.tif", "out.tif"], EARLIER)


@posix
def test_what_a_kill_leaves_is_no_image_and_the_next_run_clears_it(tmp_path, output, known):
    process = writing(tmp_path, known)
    process.kill()
    process.communicate()
    (left,) = tmp_path.glob(".*.partial")
    assert output.read_bytes() == EARLIER
    with pytest.raises(FileError, match="not an image in a known format"):
        open_source(left)
    assert np.array_equal(decoded(enlarge(saved(tmp_path / "in.tif", scene()), overwrite=True)), twin(scene()))
    assert names(tmp_path) == ["in.tif", "out.tif"]


@posix
def test_two_runs_cannot_write_one_file(tmp_path):
    with staged(tmp_path / "out.tif", overwrite=False) as partial:
        partial.write_bytes(EARLIER)
        with pytest.raises(FileError, match="another run is writing it"):
            enlarge(saved(tmp_path / "in.tif", scene()))
    assert (tmp_path / "out.tif").read_bytes() == EARLIER


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(FileError, match="already exists"):
        enlarge(saved(tmp_path / "in.tif", scene()), progress=lambda *_: (tmp_path / "out.tif").write_bytes(EARLIER))
    assert (tmp_path / "out.tif").read_bytes() == EARLIER


@posix
def test_overwriting_keeps_the_mode_and_follows_a_link(tmp_path, output):
    output.chmod(0o640)
    (tmp_path / "link.tif").symlink_to(output)
    assert enlarge(saved(tmp_path / "in.tif", scene()), "link.tif", overwrite=True).is_symlink()
    assert stat.S_IMODE(output.stat().st_mode) == 0o640
    assert np.array_equal(decoded(output), twin(scene()))
