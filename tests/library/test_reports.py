import csv
import json

import pytest

from rtempo.library.methods import Summary
from rtempo.library.reports import csv_line, json_line, table_lines
from rtempo.offline import Segment


@pytest.mark.parametrize("name", ["=1+1.wav", "+a.wav", "-a.wav", "@a.wav", "  =a.wav"])
def test_a_name_never_starts_a_formula(name):
    assert next(csv.reader([csv_line([name, -1.5])])) == [f"'{name}", "-1.5"]


def test_ordinary_names_survive_csv_and_json():
    name = 'Björk; "live", 東京\u3000版.wav'
    assert next(csv.reader([csv_line([name, None])])) == [name, ""]
    assert json.loads(json_line(name, "plp", Summary(None, 1.0)))["file"] == name


def test_control_characters_and_stray_bytes_are_shown_as_escapes():
    assert table_lines("a\x1b[2J\nb\udce9.wav", Summary(120, 61)).endswith(r"a\x1b[2J b\udce9.wav")
    assert csv_line(["\t=a\x1b.wav"]) == '"\' =a\\x1b.wav"'


def test_the_table_lists_segments():
    summary = Summary(80, 3700, segments=(Segment(0, 65, 80.04, "A"), Segment(65, 3700, None)))
    lines = [" ".join(line.split()) for line in table_lines("set.wav", summary).splitlines()]
    assert lines == ["80.00 1:01:40 - set.wav", "0:00-1:05 80 BPM A", "1:05-1:01:40 no pulse"]
