"""What worked with release 0.1.0 (commit 8c2f388) still does, and what it stored still opens.

record.py had that release write the folder beside this file. Never edit what is in it.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from tests.promises import record, surface

RELEASE = Path(__file__).with_name("0.1.0")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def released(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    record.write_inputs(tmp_path)
    return tmp_path


def broken_calls(old, new):
    """The ways to call a function that its new parameters would refuse, or read otherwise."""
    for place, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            same = [parameter for parameter in new if parameter[1] == kind]
        else:
            same = new[place : place + 1] if kind in POSITIONAL else new
            if kind != "POSITIONAL_ONLY":
                same = [parameter for parameter in same if parameter[0] == name]
        if not same or same[0][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is gone or has moved"
        elif default and same[0][2:] != default:
            yield f"{name} has lost its default"
    required = [[p for p in each if len(p) == 2 and "VAR_" not in p[1]] for each in (old, new)]
    if len(required[1]) > len(required[0]):
        yield "more parameters are required"


def losses(old, new, path=""):
    """Where a JSON value no longer has what it had. Objects and lists may have gained more."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from losses(value, new[key], f"{path}.{key}") if key in new else [f"{path}.{key}"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        for place, pair in enumerate(zip(old, new, strict=False)):
            yield from losses(*pair, f"{path}[{place}]")
    elif old != new or type(old) is not type(new):
        yield f"{path}: {old!r} is now {new!r}"


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: None, False),
        (lambda a, b=1, d=3: None, False),
        (lambda x, b=1, *, d=3: None, True),
        (lambda a, c=2, b=1, *, d=3: None, True),
        (lambda a, *, b=1, d=3: None, True),
        (lambda a, b=2, *, d=3: None, True),
        (lambda a, b=1: None, True),
        (lambda a, b=1, *, d=3, e: None, True),
    ],
)
def test_the_check_of_parameters_can_fail(new, is_broken):
    old = surface.parameters(lambda a, b=1, *, d=3: None)
    assert any(broken_calls(old, surface.parameters(new))) == is_broken


def test_the_check_of_json_can_fail():
    old = {"a": [1, {"b": "x"}], "c": 1}
    assert not any(losses(old, {"a": [1, {"b": "x", "y": 0}, 2], "c": 1, "z": 0}))
    assert len(list(losses(old, {"a": [True, {}], "c": 2}))) == 3


def test_every_public_name_is_there_and_takes_the_same_calls():
    today, broken = surface.names(), []
    for name, old in released("names").items():
        if (new := today.get(name)) is None:
            broken.append(f"{name} is gone")
            continue
        faults = [
            *broken_calls(old.pop("parameters", []), new.get("parameters", [])),
            *(f"is no {base}" for base in set(old.pop("bases", ())) - set(new.get("bases", ()))),
            *losses(old, new),
        ]
        broken += (f"{name}: {fault}" for fault in faults)
    assert broken == []


def test_every_command_and_flag_is_there_and_takes_the_same_values():
    old_flags, today = released("flags"), surface.flags()
    assert old_flags.keys() - today.keys() == set()
    for name, new in today.items():
        if old := old_flags.get(name):
            takes_any_number = new["values"] == -1
            assert new["values"] == old["values"] or takes_any_number, name
            assert new["optional"] >= old["optional"] and new["repeats"] >= old["repeats"], name
            assert not new["choices"] or set(new["choices"]) >= set(old["choices"]) != set(), name
        elif new and name.rpartition(" ")[0] in old_flags:
            assert new["optional"], name


@pytest.mark.parametrize(("command", "exit_code"), released("exit-codes").items())
def test_a_command_exits_as_it_did_and_its_json_has_lost_nothing(folder, command, exit_code):
    result = record.run(command, folder)
    assert result.returncode == exit_code and "Traceback" not in result.stderr, result.stderr
    if old := released("output").get(command):
        assert list(losses(old, json.loads(result.stdout))) == []


def test_a_trace_has_lost_nothing(folder):
    (folder / "trace.jsonl").unlink()
    record.run(record.TRACING, folder).check_returncode()
    old, new = (
        list(map(json.loads, (each / "trace.jsonl").read_text().splitlines()))
        for each in (RELEASE, folder)
    )
    assert len(old) == len(new) == 9 and list(losses(old, new)) == []


def test_stored_vectors_are_read_whole(folder):
    plain = (RELEASE / "vectors.jsonl").read_text()
    assert all(key in plain for key in ('"trap"', '"memory"', '"undefined"', '"ulps"', '"repeat"'))
    packed = gzip.decompress((RELEASE / "8087.jsonl.gz").read_bytes()).decode()
    for name, text in ("vectors.jsonl", plain), ("8087.jsonl.gz", packed):
        assert record.run(f"vectors export {name}", folder).stdout == text
    inside = record.run("vectors export 8087/RESULTS.DAT", folder).stdout.splitlines()
    assert len(inside) > 5 and set(inside) <= set(packed.splitlines())


def test_todays_dos_runner_takes_the_old_input_and_leaves_the_same_results(folder):
    record.run("vectors dos -o today 8087.jsonl.gz", folder).check_returncode()
    shutil.copy(RELEASE / "8087/VECTORS.DAT", folder / "today")
    record.run("run --model 8087 --dir today today/X87TEST.COM", folder).check_returncode()
    report = json.loads(record.run("conform --json today/RESULTS.DAT", folder).stdout)
    assert list(losses(released("output")["conform --json 8087/RESULTS.DAT"], report)) == []
