"""A `run.json` that is not as it was written is refused, by name."""

import json
import shutil
from pathlib import Path

import pytest

import fcbm
from fcbm.cli.main import run

RELEASED = Path(__file__).parents[1] / "stored" / "0.2.0"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    city = "--size 100 --radius 200 --layers all --tie-days 2 --seed 1 --no-report"
    assert run(f"generate {city} --out {folder}/city") == 0
    assert run(f"spread {folder}/city --rate 0.1 --no-report --out {folder}/outbreaks") == 0
    return folder


def changed(value):
    if isinstance(value, dict):
        return {key: changed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(changed, value)] or [1]
    if isinstance(value, bool) or value is None:
        return not value
    return value + ("1" if isinstance(value, str) else 1)


@pytest.mark.parametrize("name", ["city", "outbreaks"])
def test_any_changed_figure_or_missing_key_is_refused(written, name, tmp_path, capsys):
    folder = shutil.copytree(written / name, tmp_path / name)
    record = json.loads((folder / "run.json").read_bytes())
    for key in record.keys() - {"checksums", "format_version"}:
        rest = {other: value for other, value in record.items() if other != key}
        for edited in (rest, rest | {key: changed(record[key])}):
            (folder / "run.json").write_text(json.dumps(edited))
            assert run(["report", str(folder)]) == 2, key
            assert "run.json is damaged" in capsys.readouterr().err


def test_a_run_that_was_edited_on_purpose_opens_without_its_checksums(written, tmp_path):
    folder = shutil.copytree(written / "city", tmp_path / "city")
    record = json.loads((folder / "run.json").read_bytes()) | {"notes": ["Mine."]}
    del record["checksums"]
    (folder / "run.json").write_text(json.dumps(record))
    assert fcbm.read_network(folder).n_nodes == 100


@pytest.mark.parametrize("name", ["turnover", "graph", "outbreaks"])
def test_a_key_that_a_released_run_lacks_is_named(name, tmp_path, capsys):
    folder = shutil.copytree(RELEASED / name, tmp_path / name)
    record = json.loads((folder / "run.json").read_bytes())
    for key in record.keys() - {"checksums", "hints", "beta", "median_tie", "folded", "swaps"}:
        (folder / "run.json").write_text(json.dumps({k: v for k, v in record.items() if k != key}))
        assert run(["report", str(folder)]) == 2, key
        assert f"`{key}`" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["[" * 100_000, '{"a":' * 100_000, "[]", "3"], ids=len)
def test_a_file_that_is_no_record_is_refused_and_can_be_replaced(text, tmp_path):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(fcbm.InputError, match=r"run\.json is damaged"):
        fcbm.read_network(tmp_path)
    fcbm.write_samples(fcbm.fit_degrees([1] * 4), tmp_path, overwrite=True)
    assert fcbm.read_network(tmp_path).n_nodes == 4


def test_another_runs_model_is_not_used(written, tmp_path, capsys):
    folder = shutil.copytree(written / "city", tmp_path / "city")
    shutil.copy(RELEASED / "turnover/model.npz", folder)
    for command in ("spread", "sample"):
        assert run([command, str(folder), "--out", str(tmp_path / "out")]) == 2
        assert "Put back the run's own model" in capsys.readouterr().err
    assert fcbm.load(folder / "model.npz").n_nodes == 40
