import os
import sys

import numpy as np
import pytest
from formats.written import WAVES, write_edf, write_xdf
from streamemd_nodes import cli


def shown(capsys, *arguments):
    assert cli.main(["info", *map(str, arguments)]) == 0
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_info_shows_what_was_understood(tmp_path, capsys):
    stamps = 50 + np.arange(1000) / 100 + 2 * (np.arange(1000) >= 500)
    signal = ("amp", 100, stamps, WAVES.round())
    lines = shown(capsys, write_xdf(tmp_path / "a.xdf", signal, ("keys", 0, [51], ["go\x1b[2J"])))
    assert lines[1:3] == ["Rate 100 Hz", "Length 12 s, 1200 samples"]
    assert "Gaps 1, 2 s in all: 5.000 to 7.000 s" in lines
    assert r"Annotations 1: 'go\x1b[2J' (1)" in lines
    assert lines[-1] == "2 E1 uV eeg -1 1 200"


def test_info_takes_a_choice(tmp_path, capsys):
    path = write_edf(tmp_path / "a.edf", rates=(50, 250))
    assert any("left out I (50 Hz)" in line for line in shown(capsys, path))
    lines = shown(capsys, path, "--channels", "#1", "--start", "0:01.5", "--stop", 3)
    assert lines[1:3] == ["Rate 50 Hz", "Length 1.5 s, 75 samples, from 1.5 s"]


def test_info_explains_what_it_cannot_do(tmp_path, capsys):
    assert cli.main(["info", str(tmp_path / "absent")]) == 1
    with pytest.raises(SystemExit):
        cli.main(["info", "a.edf", "--start", "soon"])
    errors = capsys.readouterr().err
    assert "There is no file" in errors
    assert "'soon' is not a time" in errors


def test_info_survives_a_narrow_encoding_and_a_closed_pipe(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("ECG (µV)\n1.5\n2.5\n", "utf-8")
    with (tmp_path / "said").open("w", encoding="ascii") as said:
        monkeypatch.setattr(sys, "stdout", said)
        assert cli.main(["info", str(path), "--fs", "250"]) == 0
    assert r"\xb5V" in (tmp_path / "said").read_text()
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert cli.main(["info", str(path), "--fs", "250"]) == 0
