"""A node's log stays short and hides nothing."""

import pytest
from streamemd_nodes.node.journal import PERIOD_SECONDS, Journal
from streamemd_nodes.notes import Note


class TurnedByHand(Journal):
    def __init__(self):
        self.now = 0.0
        super().__init__(lambda: self.now)

    def pass_a_period(self):
        self.now += PERIOD_SECONDS
        self.sum_up()


@pytest.fixture
def journal():
    return TurnedByHand()


def test_a_lasting_overload_takes_a_line_for_each_period(journal, caplog):
    for _ in range(3):
        for number in range(100):
            journal.tell(Note.about(f"b{number:02}", "%d s behind", 2))
        journal.sum_up()
        journal.pass_a_period()
        journal.tell(Note.about("b50", "%d s behind", 2))
    assert caplog.messages[:4] == [
        *(f"b0{number}: 2 s behind" for number in range(3)),
        "97 more in 30 s, from b03, b04, b05, b06 and 93 more; the last was: b99: 2 s behind",
    ]
    assert [line.partition(" in ")[0] for line in caplog.messages[4:]] == ["101 more"] * 2


def test_other_news_is_logged_at_once(journal, caplog):
    for _ in range(10):
        journal.tell(Note.about("bed", "jumped"))
    journal.pass_a_period()
    for stream, wording in [("bed", "jumped"), ("cot", "jumped"), ("bed", "lost")]:
        journal.tell(Note.about(stream, wording))
    assert caplog.messages[1:] == ["9 more in 30 s; the last was: bed: jumped", "cot: jumped", "bed: lost"]


def test_every_stream_has_its_counts_logged_and_is_then_forgotten(journal, caplog):
    for number in range(100):
        journal.tell(Note.about(f"b{number}", "ended", routine=True))
    journal.pass_a_period()
    assert len(caplog.messages) == 100
    assert not journal._tallies


def test_a_label_cannot_forge_a_line(journal, caplog):
    journal.tell(Note.about("100%s", "receiving %s", "a\nerror"))
    assert caplog.messages == ["100%s: receiving a?error"]
