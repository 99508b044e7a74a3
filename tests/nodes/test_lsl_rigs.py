"""Mock LSL devices at true pace, whose true times are known, through a real node."""

import re
import subprocess
import sys
import time
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from nodes.clients import PATIENCE, subscribe
from streamemd_nodes.events import Begin, Layout, LocalSamples, Rows, Samples, Topic
from streamemd_nodes.monitor.lsl import LslProducts
from streamemd_nodes.transports import open_output, open_source
from streamemd_nodes.transports.address import parse_address
from streamemd_nodes.transports.lsl import source as lsl_source
from streamemd_nodes.transports.lsl.description import CODES

import streamemd
from streamemd.simulation.eeg import synthetic_eeg


@pytest.fixture
def pylsl():
    import pylsl  # only once the tests' configuration is in place

    return pylsl


def described(pylsl, name, fs=250, channels=1, source_id="mock", form="double64"):
    return pylsl.StreamInfo(name.removeprefix("lsl://"), "EEG", channels, fs, form, source_id)


@pytest.fixture
def rig(pylsl, start, address):
    """Plays a device into a node. Returns the true times, what the node published, and what it said."""

    def run(fs=250, packet=5, seconds=5, loss=0.0, error=lambda since: 0 * since):
        source, output = address("lsl"), address("lsl")
        device = pylsl.StreamOutlet(described(pylsl, source, fs))
        node = start("run", "--from", source, "--to", output, "--kind", "eeg", "--once")
        assert device.wait_for_consumers(2 * PATIENCE)
        client = subscribe(output, ("clean",))
        x, since = synthetic_eeg(seconds, fs), np.arange(seconds * fs) / fs
        is_lost = np.random.default_rng(1).random(len(x) // packet) < loss
        is_lost[[0, -1]] = False
        true = pylsl.local_clock() + since
        for first in packet * np.flatnonzero(~is_lost):
            part = slice(first, first + packet)
            time.sleep(max(true[part][-1] - pylsl.local_clock(), 0))  # the device's own pace
            device.push_chunk(x[part, None], (true[part] + error(since[part])).tolist())
        client.collect({"clean": len(x) - fs}, close=False)
        time.sleep(1)  # as any sender must, since closing discards what is on its way
        del device
        clean = client.collect({"clean": len(x)})["clean"]
        x[is_lost.repeat(packet)] = np.nan
        said = node.finish()
        assert f"{np.isfinite(x).sum()} samples received, {len(x)} published" in said
        expected = streamemd.process(x, fs, "eeg").clean
        np.testing.assert_array_equal(np.ravel(clean.values), expected.astype(np.float32))
        return true, np.array(clean.times), said

    return run


def test_a_faultless_stream_keeps_its_own_stamps_without_a_warning(rig):
    true, times, said = rig(seconds=3)
    np.testing.assert_array_equal(times, true)
    assert "warning" not in said


@pytest.mark.parametrize(("fs", "packet", "loss"), [(250, 1, 0.02), (1000, 10, 0.1), (256, 8, 0.45)])
def test_frequent_loss_is_counted_exactly(rig, fs, packet, loss):
    true, times, said = rig(fs, packet, seconds=4, loss=loss)
    assert np.abs(times - true).max() < 0.1 / fs
    assert "declares" not in said


@pytest.mark.parametrize(("jump", "until"), [(-5, 4), (-0.5, np.inf)])
def test_stamps_that_jump_back_are_carried_on_with_a_warning(rig, jump, until):
    true, times, said = rig(error=lambda since: jump * (since >= 2) * (since < until))
    assert np.abs(times - true).max() < 0.1 / 250
    assert f"jumped by {jump} s" in said


def test_stamps_from_a_devices_boot_are_placed_by_arrival_with_a_warning(rig, pylsl):
    booted = pylsl.local_clock() + 86_400
    true, times, said = rig(error=lambda since: 0 * since + booted)
    assert np.median(np.abs(times - true)) < 5 / 250
    assert "count from a device's boot" in said


SHIFTED = """
import sys, time
monotonic = time.monotonic
time.monotonic = lambda: monotonic() + 5000  # as on a Mac that has slept
from streamemd_nodes.cli import main
main(sys.argv[1:])
"""


def test_outputs_are_on_lsls_clock_where_pythons_is_another(pylsl, address, record):
    link, output = address("tcp"), address("lsl")
    commands = (["run", "--from", link, "--to", output], ["replay", record, "--to", link, "--stop", "3"])
    before = pylsl.local_clock()
    programs = [subprocess.Popen([sys.executable, "-c", SHIFTED, *map(str, each)]) for each in commands]
    try:
        times = subscribe(output, ("clean",)).collect({"clean": 250})["clean"].times
    finally:
        for program in programs:
            program.kill()
            program.wait()
    assert before < times[0] < times[-1] < pylsl.local_clock()


def test_a_clone_with_the_same_host_name_has_its_clock_corrected(pylsl, address, monkeypatch, caplog):
    name, measure = address("lsl"), pylsl.StreamInlet.time_correction
    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", lambda *given: measure(*given) + 3.25)
    device = pylsl.StreamOutlet(described(pylsl, name))
    with closing(open_source(parse_address(name, bind=False))) as source:
        assert isinstance(source.read(PATIENCE), Begin)
        device.push_sample([1.0], (now := pylsl.local_clock()) - 3.25)
        block = source.read(PATIENCE)
    assert isinstance(block, LocalSamples)
    assert block.times[0] == pytest.approx(now, abs=0.05)
    assert not caplog.text


def test_a_restart_during_the_search_and_markers_of_the_same_name_are_no_obstacle(
    pylsl, address, monkeypatch
):
    name, look = address("lsl"), lsl_source.visible_streams
    markers = pylsl.StreamOutlet(described(pylsl, name, 0, source_id="markers", form="string"))
    devices = [pylsl.StreamOutlet(described(pylsl, name, source_id=each)) for each in ("new", "old")]

    def look_once_at_both(seconds):
        visible = look(seconds)
        if sum(info.name() == markers.get_info().name() for info in visible) == 3:
            del devices[1:]
        return visible

    monkeypatch.setattr(lsl_source, "visible_streams", look_once_at_both)
    with closing(open_source(parse_address(name, bind=False))) as source:
        assert source.read(PATIENCE).run == devices[0].get_info().uid()


def description(pylsl, name):
    (found,) = pylsl.resolve_byprop("name", name.removeprefix("lsl://"), 1, PATIENCE)
    return ElementTree.fromstring(pylsl.StreamInlet(found).info(PATIENCE).as_xml()).find("desc")


def test_outputs_keep_locations_reference_and_scaling(pylsl, start, address):
    source, output = address("lsl"), address("lsl")
    info = described(pylsl, source, channels=2, form="int16")
    channels = info.desc().append_child("channels")
    for label, x in (("C3 & <more>", "-60"), ("C4", "60")):
        channel = channels.append_child("channel").append_child_value("label", label)
        channel.append_child_value("unit", "microvolts").append_child_value("scaling_factor", "0.1")
        channel.append_child("location").append_child_value("X", x)
    info.desc().append_child("reference").append_child_value("label", "Cz")
    device = pylsl.StreamOutlet(info)
    start("run", "--from", source, "--to", output, "--kind", "eeg", "--modes", 2)
    assert device.wait_for_consumers(2 * PATIENCE)

    def fields(desc, path):
        return [each.text for each in desc.findall(f"channels/channel/{path}")]

    clean, modes = (description(pylsl, f"{output}-{product}") for product in ("clean", "modes"))
    assert fields(clean, "label") == ["C3 & <more>", "C4"]
    assert fields(clean, "unit") == ["microvolts"] * 2
    assert fields(clean, "scaling_factor") == ["0.1"] * 2
    assert clean.findtext("reference/label") == modes.findtext("reference/label") == "Cz"
    assert fields(modes, "location/X") == ["-60", "-60", "60", "60"]
    quality = description(pylsl, f"{output}-quality")
    assert fields(quality, "label")[-4:] == ["ensemble", "error", "rebuilt", "reason"]
    assert fields(quality, "codes/code/text")[1:] == list(CODES["reason"][1:])
    with closing(open_source(parse_address(source, bind=False))) as other:
        assert other.read(PATIENCE).layout.units == ("counts of 0.1 microvolts",) * 2


def test_every_reason_has_a_code_and_comes_back_as_text(address, request):
    sources = [path.read_text("utf-8") for path in request.config.rootpath.glob("docs/**/*.md")]
    tables = re.findall(r"^\| (?:`reason` \| When|Reason) \|.*?\n\n", "\n".join(sources), re.M | re.S)
    assert set(re.findall(r"^\| `(\w+)`", "".join(tables), re.M)) - {"reason"} == set(CODES["reason"][1:])

    place, layout = parse_address(address("lsl"), bind=False), Layout(100.0, ("a",), ("",))
    clean, quality, got = Topic("bed", "clean"), Topic("bed", "quality"), []
    with closing(open_output(place)) as output, closing(LslProducts(place)) as monitor:
        output.send(Begin(clean, "a", layout))
        output.send(Begin(quality, "a", layout, columns=("start", "reason")))
        for n in range(20 * PATIENCE):
            output.send(Samples(clean, "a", layout, n, np.zeros((1, 1)), np.array([1 + n / 100])))
            rows = [{"start": 0, "reason": reason} for reason in CODES["reason"]]
            output.send(Rows(quality, "a", rows, layout, np.ones(len(rows))))
            while event := monitor.read(0.05):
                got += [row["reason"] for row in getattr(event, "rows", ())]
            if len(got) >= 2 * len(rows):
                break
    assert set(got) == set(CODES["reason"])


FEW_FILES = """
import resource, sys
from streamemd.base.errors import StreamemdError
from streamemd_nodes.events import Begin, Layout, Topic
from streamemd_nodes.transports import open_output
from streamemd_nodes.transports.address import parse_address
output = open_output(parse_address(sys.argv[1], bind=False))
resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
try:
    for n in range(100):
        output.send(Begin(Topic(f"bed{n}", "clean"), "a", Layout(100.0, ("a",), ("",))))
except StreamemdError as error:
    print(error)
"""


def test_running_out_of_files_is_not_blamed_on_ports(address):
    pytest.importorskip("resource", reason="this system has no limit on open files to lower")
    command = [sys.executable, "-c", FEW_FILES, address("lsl")]
    said = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True).stdout
    assert "ulimit -n" in said
    assert "PortRange" not in said
