"""Programs written against any release keep working: its names, arguments and flags are all still there."""

import importlib.util
import inspect
import json
from pathlib import Path

import pytest
from write_a232c31 import command_flags

import fastsr

RELEASED = {
    (path.parent.name, name): value
    for path in sorted(Path(__file__).parent.glob("files/*/interface.json"))
    for name, value in json.loads(path.read_text()).items()
}
COMMANDS = [(release, name) for release, name in RELEASED if name.startswith("fastsr")]


@pytest.mark.parametrize(("release", "name"), [key for key in RELEASED if key not in COMMANDS])
def test_each_name_takes_what_it_took(release, name):
    assert name in fastsr.__all__
    member, released = getattr(fastsr, name), [line.split(" ", 2) for line in RELEASED[release, name]]
    now = inspect.signature(member).parameters if released else {}
    positional = [parameter for parameter, kind, _ in released if kind != "KEYWORD_ONLY"]
    assert list(now)[: len(positional)] == positional
    for parameter, kind, default in released:
        assert now[parameter].kind.name == kind
        assert default in (repr(now[parameter].default), repr(inspect.Parameter.empty))
    added = now.keys() - {parameter for parameter, *_ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_each_command_has_its_flags_and_their_choices(release, command):
    now = command_flags()[command]
    for flag, choices in RELEASED[release, command].items():
        assert set(now[flag]) >= set(choices), flag


def test_the_other_names_in_their_docs():
    assert importlib.import_module("fastsr.errors").Cancelled is fastsr.Cancelled
    assert importlib.import_module("fastsr.io.errors").FileError is fastsr.FileError
    assert all(
        importlib.util.find_spec(f"fastsr.{name}") for name in ("__main__", "guides.rebuild", "learning.__main__")
    )
