"""A Unicorn that is laid out otherwise is noticed before anything of it is followed or written."""

import ctypes

import pytest

import emu87
from emu87.hook import survey

STRUCTURES = "CpuState CpuHead CpuTail EngineState TlbEntry Hook HashTable Translation Op Label"
FIELDS = [
    (name, field[0])
    for name in (*STRUCTURES.split(), "Translator", "Variable")
    for field in getattr(survey, name)._fields_
    if not field[0].startswith("_") and len(field) == 2
]


def shifted(structure, first):
    """As on a host where something before the field `first` is longer."""
    fields = list(structure._fields_)
    place = [field[0] for field in fields].index(first)
    padding = ctypes.c_uint8 * ctypes.alignment(fields[place][1])
    fields.insert(place, ("_more", padding))
    return type(structure.__name__, (ctypes.Structure,), {"_fields_": fields})


@pytest.mark.parametrize(("name", "field"), FIELDS)
def test_a_field_that_has_moved_is_an_error(monkeypatch, name, field):
    monkeypatch.setattr(survey, name, shifted(getattr(survey, name), field))
    with pytest.raises(emu87.Error, match="not laid out as emu87 expects"):
        survey.surveyed_layout.__wrapped__()
