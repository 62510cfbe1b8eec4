from pathlib import Path

from samples.guide import run_examples


def test_the_guides_examples_make_its_pictures_with_no_warning(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    statuses, pictures = run_examples()
    assert statuses == [0] * 7
    assert [Path(picture).exists() for picture in pictures] == [True] * 8
    assert "warning" not in capsys.readouterr().err
