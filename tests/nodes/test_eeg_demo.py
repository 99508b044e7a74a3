import re
from functools import partial

from streamemd_nodes.cli import main
from streamemd_nodes.sensors import demo
from streamemd_nodes.sensors.eeg import EegSensor

from streamemd.simulation.cap import CAP


def test_the_demo_cleans_its_cap(capsys, monkeypatch):
    monkeypatch.setattr(demo, "play", partial(demo.play, speed=20))
    assert main(["demo", "--kind", "eeg", "--seconds", "16", "--no-monitor"]) == 0
    output = capsys.readouterr().out
    assert "Sent 4000 samples (16.0 s); 4000 came back cleaned." in output
    before, after = map(int, re.search(r"true EEG.* (\d+) uV in, (\d+) uV out", output).groups())
    assert after < before
    assert re.search(r"Blinks: [1-4] of 4 found", output)


def test_an_artefact_counts_once_and_a_wrong_rebuild_is_told_apart():
    sensor, loop = EegSensor(), 10_000
    for start in (1550, 1650, 500, loop + 1550):  # the first clench is at 6 s
        sensor.mark("events", {"kind": "muscle", "start": start, "stop": start + 50}, 0)
    for label in ("C3", "Cz", "O1"):
        sensor.mark("quality", {"channel": CAP.index(label), "start": 0, "stop": 250, "rebuilt": True}, 6500)
    findings = sensor.findings(loop + 2000)
    assert "Jaw clenches: 2 of 6 found, 1 false." in findings
    assert "Loose C3: 1 of 10 s rebuilt, and 2 s of sound channels." in findings
