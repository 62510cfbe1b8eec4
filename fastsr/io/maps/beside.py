"""The side files of an output: those to write, and the old ones that a viewer would trust though they are stale."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fastsr.errors import FileError
from fastsr.io.maps import masks
from fastsr.io.maps.sides import MASK, REMARKS, places, side_files
from fastsr.io.target import FORMATS, Writer
from fastsr.storage.atomic import check_destination, staged

_OTHER_DATA = (".shp", ".asc", ".bil", ".bip", ".bsq", ".flt", ".img", ".las", ".dxf", ".svs")  # that may share a .prj


class Beside:
    """Settled before the long work, so that `FileError` comes at once if a side file is in the way.

    A file that is named after the whole of the output's name can only speak for the output, and goes with it. One that
    is named after its stem may be the user's own, so it needs `overwrite`, or another image's, so it is never touched.
    """

    def __init__(self, writer: Writer, *, overwrite: bool) -> None:
        self._target = target = writer.target
        where, self._wanted = places(target.path), dict[Path, bytes | None]()
        kinds = {**writer.metadata.sides, **({MASK: None} if target.mask_apart and target.kind != "TIFF" else {})}
        self._wanted.update({where[kind][0]: content for kind, content in kinds.items()})
        old = {path: kind for path, kind in side_files(target.path).items() if kind != REMARKS}
        shared = _claimed_by_others(target.path) if old else set()
        self._stale, left = [], []
        for path, kind in old.items():
            ours = path not in shared and (overwrite or path.name.startswith(f"{target.path.name}."))
            if path in self._wanted and path.read_bytes() == self._wanted[path]:
                del self._wanted[path]
            elif path in self._wanted and not ours:
                cause = "belongs to another image" if path in shared else "already exists (--overwrite replaces it)"
                raise FileError(path, f"the output's side file {cause}")
            elif path not in self._wanted and ours:
                self._stale.append(path)
            elif not ours and kind not in kinds:
                left.append(path)
        for path in (*self._wanted, *self._stale):
            check_destination(path, overwrite=True)
        told = {"is removed, since it describes an earlier output": self._stale, "is left, and may be stale": left}
        self.notes = [f"the side file {path.name} {fate}" for fate, paths in told.items() for path in paths]

    @contextmanager
    def staged(self) -> Iterator[None]:
        """The side files take their names if the block succeeds, and the stale ones go."""
        with ExitStack() as stack:
            partials = {path: stack.enter_context(staged(path, overwrite=True)) for path in self._wanted}
            yield
            for path, content in self._wanted.items():
                if content is None:
                    masks.write_side_file(partials[path], self._target)
                else:
                    partials[path].write_bytes(content)
        for path in self._stale:
            path.unlink(missing_ok=True)


def _claimed_by_others(image: Path) -> set[Path]:
    """The side files of whatever else has the image's stem."""
    named = (image.with_suffix(form) for suffix in (*FORMATS, *_OTHER_DATA) for form in (suffix, suffix.upper()))
    others = [path for path in named if os.path.isfile(path) and not (image.exists() and path.samefile(image))]  # noqa: PTH113
    return {path for other in others for path in side_files(other)}
