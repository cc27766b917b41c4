import json
import os
from pathlib import Path

import numpy as np
import pytest
from models import suite

import strongorder as so
from strongorder._report import files, records

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def result():
    return suite(samples=600).run(seed=3)


def test_json_keeps_everything(result):
    again = so.ConvergenceResult.from_json(result.to_json())
    assert again.to_json() == result.to_json()
    for method in ("joint", "bonferroni"):
        assert again.interval(0.99, method) == result.interval(0.99, method)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_files_of_every_format_version_open_whole(version, encoding):
    text = (STORED / f"run-{version}.json").read_text("utf-8")
    found = records.read_run(text.replace("\n", "\r\n").encode(encoding))
    for record, stored in zip(found.values(), json.loads(text)["tests"], strict=True):
        assert record.verdict == stored["verdict"]
        for check, before in zip(record.encode()["checks"], stored.get("checks", []), strict=True):
            assert all(check[key] == before[key] for key in before.keys() - {"rows"})
            assert all(a | b == a for a, b in zip(check["rows"], before["rows"], strict=True))
        if record.result:
            alone = so.ConvergenceResult.from_json(json.dumps(stored["result"]))
            assert alone.check(**stored["claim"]).status == stored["verdict"]
            assert json.loads(alone.to_json())["errors"] == stored["result"]["errors"]
            expected = np.array(stored["interval"], float)
            np.testing.assert_allclose(record.interval, expected, rtol=1e-9)  # SciPy's quantiles


@pytest.mark.parametrize(
    "field, value",
    [
        ("errors", [1, 2]),
        ("errors", [1, None, 1]),
        ("errors", [1, -1, 1]),
        ("dts", "abc"),
        ("dts", None),
        ("log_covariance", [[-1] * 3] * 3),
        ("degrees_of_freedom", 0),
        ("contenders", []),
        ("samples", "many"),
        ("format_version", "1"),
    ],
)
def test_a_damaged_result_is_refused(result, field, value):
    with pytest.raises(ValueError, match=f"damaged.*{field}"):
        so.ConvergenceResult.from_json(json.dumps(json.loads(result.to_json()) | {field: value}))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "orders.json"
    path.write_text("old")
    with pytest.raises(UnicodeError):
        files.write_atomically(path, "new \ud800")
    assert [(file.name, file.read_text("utf-8")) for file in tmp_path.iterdir()] == [
        ("orders.json", "old")
    ]


@pytest.mark.skipif(os.name == "nt", reason="files have no mode")
def test_a_file_keeps_its_mode(tmp_path):
    (path := tmp_path / "orders.json").touch(0o600)
    files.write_atomically(path, "{}")
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_draft_of_a_killed_writer_is_replaced(tmp_path):
    (tmp_path / ".run[1].json.draft").write_text("half")
    files.write_atomically(tmp_path / "run[1].json", "{}")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run[1].json", "{}")]


def test_a_limit_of_format_3_keeps_its_interval():
    for test in json.loads((STORED / "run-3.json").read_text("utf-8"))["tests"]:
        if stored := test["result"]:
            found = so.ConvergenceResult.from_json(json.dumps(stored)).limiting_order()
            assert found == pytest.approx(np.array(stored["limiting_order"], float), rel=1e-9)


def fields(part):
    """Each object in a document, with each of its keys."""
    for key, value in list(part.items() if isinstance(part, dict) else enumerate(part)):
        if isinstance(part, dict):
            yield part, key
        if isinstance(value, dict | list):
            yield from fields(value)


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_a_damaged_field_is_named_unless_nothing_reads_it(version):
    def values(document):
        return [record.encode() for record in records.read_run(json.dumps(document)).values()]

    whole = json.loads((STORED / f"run-{version}.json").read_text("utf-8"))
    named = set()
    for test in whole["tests"]:
        document = whole | {"tests": [test]}
        sound = values(document)
        for part, key in fields(test):
            if key in named:
                continue
            value = part.pop(key)
            for damage in {}, {key: [[["text"]]]}:
                part |= damage
                try:
                    assert values(document) == sound or not damage, key
                except ValueError as error:
                    assert key in str(error)
                    named.add(key)
            part[key] = value
    assert {"errors", "dts", "verdict", "expected"} <= named
