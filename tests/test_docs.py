"""The manual's examples run, its commands parse and its links lead somewhere."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from streamemd_nodes import cli

import streamemd
from streamemd.formats.writers import WRITERS, Description
from streamemd.kinds.ecg.twelve_lead.leads import INDEPENDENT
from streamemd.quality.rows import QUALITY
from streamemd.result import BEAT, EVENT, MODE_STATS
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

# Examples run with their commands: the page, words of the example, and the test in tests/nodes that runs it.
LIVE = [
    ("reference/messages.md", "zmq.XPUB", "test_the_documented_sensor_and_subscriber_work_as_they_stand"),
    ("reference/messages.md", "zmq.SUB", "test_the_documented_sensor_and_subscriber_work_as_they_stand"),
    ("guide/live_rig.md", "pylsl.resolve_byprop", "test_the_live_rig_example"),
    ("guide/sink.md", "zmq.SUB", "test_the_sink_example"),
    ("guide/file.md", "streamemd.plot", "test_the_file_example"),
    ("guide/security.md", "zmq.auth", "test_keys_from_replay_through_a_node_to_a_subscriber"),
]
MOST_WORDS = 26_000
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


def examples(page):
    return [code for language, code in FENCED.findall(page.read_text("utf-8")) if language == "python"]


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    """The files that the examples name."""
    folder = tmp_path_factory.mktemp("docs")
    (folder / "ptbxl").mkdir()
    ecg = synthetic_ecg(6, 360).samples
    for name, form, labels, repeats in [
        ("100", "wfdb", ["MLII", "V5"], 1),
        ("holter", "wfdb", ["MLII", "V5"], 1),
        ("ptbxl/HR06004", "wfdb", INDEPENDENT, 1),
        ("night", "edf", ["ECG I"], 12),
        ("cap", "edf", ["Fp1", "Fp2", "C3", "C4"], 1),
    ]:
        noise = [ecg_noise(len(ecg), 360, white=0.01, seed=n) for n in range(len(labels))]
        writer = WRITERS[form](folder / name, Description(360.0, labels, ["mV"] * len(labels)))
        writer.write(np.tile(ecg[:, None] + np.column_stack(noise), (repeats, 1)))
        writer.finish()
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, recordings, monkeypatch):
    """Those of a page run in order, and may use only what that page has defined."""
    monkeypatch.chdir(recordings)
    pyplot.switch_backend("agg")
    names = {}
    for code in examples(page):
        if not any(page == ROOT / "docs" / name and words in code for name, words, _ in LIVE):
            assert not re.search(r"import .*\b(zmq|pylsl|socket)\b", code), (
                "run it in tests/nodes; add it to LIVE"
            )
            exec(compile(code, page.name, "exec"), names)
    pyplot.close("all")


@pytest.mark.parametrize(("name", "words", "test"), LIVE)
def test_live_examples_have_a_test(name, words, test):
    assert sum(words in code for code in examples(ROOT / "docs" / name)) == 1
    sources = [path.read_text("utf-8") for path in (ROOT / "tests/nodes").glob("test_*.py")]
    assert any(f"def {test}(" in source and f"docs/{name}" in source for source in sources)


def commands(page):
    """Each command, and whether it is a line to type rather than a mention in a sentence."""
    text = page.read_text("utf-8").replace("\\\n", " ")
    shell = [code for language, code in FENCED.findall(text) if language in ("", "sh", "bash", "console")]
    lines = [*re.findall(r"^ {4,}(.*)", FENCED.sub("", text), re.M), *"\n".join(shell).splitlines()]
    for line in lines:
        if found := re.match(r"(?:\$ )?(?:\S*/)?streamemd (.*)", line):
            yield found[1], True
    for mention in re.findall(r"`streamemd ([^`]+)`", prose(page)):
        if not mention.endswith("\\n"):  # the first bytes of a log
            yield mention, False


@each_page
def test_commands_parse(page, capsys):
    for command, is_whole in commands(page):
        if not is_whole:
            command = re.sub(r"\b(N|SECONDS|PORT|HZ|TIME)\b", "1", re.sub(r"[][]|\.\.\.", "", command))
        words = shlex.split(re.split(r" [|&>]", command)[0], comments=True)
        try:
            cli._parser().parse_args(words)
        except SystemExit as stop:
            said = capsys.readouterr().err
            if stop.code and (is_whole or "arguments are required" not in said):
                pytest.fail(f"streamemd {command}\n{said}")
        for word in words:
            assert not word.startswith("configs/") or (ROOT / word).is_file()


def test_the_manual_stays_short():
    """Counted as `wc -w` does. To make room for a feature, merge and cut."""
    assert sum(len(page.read_text("utf-8").split()) for page in (ROOT / "docs").rglob("*.md")) < MOST_WORDS


def test_the_readme_lists_every_page():
    linked = re.findall(r"\]\((docs/[^)#]+\.md)", prose(ROOT / "README.md"))
    assert {ROOT / link for link in linked} == set(PAGES[1:])


def test_commands_are_found():
    assert sum(is_whole for page in PAGES for _, is_whole in commands(page)) >= 15


@each_page
def test_links_resolve(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), link
            if anchor:
                headings = re.findall(r"^#+ (.*)", prose(target), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], link


@pytest.mark.parametrize("config", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.name)
def test_each_config_is_used_by_a_test(config):
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").glob("*/test_*.py"))
    patterns = re.findall(r'CONFIGS\.glob\("(.+?)"\)', tests)
    assert f'{config.name}"' in tests or any(config.match(pattern) for pattern in patterns)


def test_the_python_page_names_all_that_is_public():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    names = [*streamemd.__all__, *streamemd.Pipeline.__init__.__kwdefaults__]
    names += [field.name for field in fields(streamemd.Result)]
    names += [name for table in (BEAT, EVENT, MODE_STATS, QUALITY) for name in table.names]
    assert [name for name in names if f"`{name}`" not in page] == []
