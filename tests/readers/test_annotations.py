import numpy as np
import pytest
import wfdb

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.wfdb.annotations import parse_annotations
from tests.readers.fuzzing import damaged

TICKS = [9, 2**16 + 9, 2**16 + 3000]  # each long step is stored with a word of 0


@pytest.fixture
def content(tmp_path):
    notes = ["(N\0\0", "", "odd"]
    wfdb.wrann("a", "atr", np.array(TICKS), [*"NVN"], aux_note=notes, write_dir=str(tmp_path))
    return (tmp_path / "a.atr").read_bytes()


@pytest.mark.parametrize("filler", [b"\0", b"\x1a", b"\xff", b" ", b"\r\n", b"\xec", b"\xfc"])
@pytest.mark.parametrize("length", [1, 2, 101, 9000])
def test_padding_after_the_end_mark_is_ignored(content, filler, length):
    ticks, *rest = parse_annotations(content + filler * length)
    assert (ticks.tolist(), *rest) == (TICKS, [*"NVN"], ["(N", "", "odd"], None)
    assert not len(parse_annotations(b"\0\0" + filler * length)[0])


def test_last_block_may_be_filled_with_old_data(content, rng):
    for filled in (content + rng.bytes(333), (content * 99)[:1022] + b"\0\0"):
        assert parse_annotations(filled)[0].tolist() == TICKS


def test_annotations_after_an_end_mark_are_not_dropped_in_silence(content):
    with pytest.raises(ReadError, match="goes on after its end mark"):
        parse_annotations(content[:2] + b"\0\0" + content[2:])


def test_every_cut_is_noticed(content):
    for length in range(len(content)):
        with pytest.raises(ReadError, match="cut short"):
            parse_annotations(content[:length])


def test_damage_gives_a_read_error_or_annotations(content, rng):
    n_refused = 0
    for _ in range(300):
        try:
            ticks, symbols, notes, _ = parse_annotations(damaged(content, rng))
            assert len(ticks) == len(symbols) == len(notes)
        except ReadError:
            n_refused += 1
    assert 0 < n_refused < 300
