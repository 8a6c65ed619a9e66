"""A program written against a release keeps working in every later one."""

from pathlib import Path

from tests.promises.surface import surface


def test_nothing_that_a_release_offered_has_gone():
    records = sorted(Path(__file__).parent.glob("release-*.txt"))
    promised = {line for record in records for line in record.read_text("utf-8").splitlines()}
    assert "flag run --seed" in promised
    assert sorted(promised - surface()) == []
