"""Cures for the instances of UnitCommitment.jl."""

import gzip
import json
from pathlib import Path
from unittest import mock

from cure_desk import case, write
from ucjl_instances import FAULTS, WHOLE, edited

import pp_dsuc as uc

TEXT = json.dumps(WHOLE)


def _load(text):
    write("day.json", text)
    return uc.from_ucjl("day.json").profiles["load", "p_mw"][0].tolist()


def _packed_load(data):
    Path("day.json.gz").write_bytes(data)
    return uc.from_ucjl("day.json.gz").profiles["load", "p_mw"][0].tolist()


@case
def parts_of_an_instance(desk):
    for fault, words, cure in FAULTS:
        broken = edited(WHOLE, fault)
        desk.refusal(words, _load, json.dumps(broken))
        if cure:
            _load(json.dumps(edited(broken, cure)))
    assert _load(TEXT) == [100, 120]


@case
def text_that_is_no_instance(desk):
    for text, words, edit in (
        (TEXT.replace("120]", "120,]"), "Correct it there", ("120,]", "120]")),
        (TEXT[:90], "get the whole file", (TEXT[:90], TEXT)),
        ("[1]", "Name an instance's file", ("[1]", TEXT)),
        (TEXT.replace('"dear"', '"wind"'), "Rename or remove one", ('"wind": {"Bus": "b3"', '"dear": {"Bus": "b3"')),
    ):
        desk.mend(_load, text, words, edit, gives=[100, 120])


@case
def gzip_files(desk):
    packed = gzip.compress(TEXT.encode())
    desk.refusal("Download it again", _packed_load, packed[:-20])
    with mock.patch("pp_dsuc.io.files.MOST_UNPACKED_BYTES", len(TEXT)):
        desk.refusal("the limit. Split it", _packed_load, gzip.compress(2 * TEXT.encode()))
        assert _packed_load(packed) == [100, 120]
