"""The examples run, and their epidemics are of the size that percolation theory gives."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from fcbm.cli.main import run

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def expected_attack_rate(network, transmissibility, seeded):
    """By message passing, which is exact without short cycles."""
    giver, taker = np.concatenate([network.edges, network.edges[:, ::-1]]).T
    reverse = np.roll(np.arange(len(giver)), len(network.edges))
    log_spared = np.zeros(len(giver))  # that `giver` never infects `taker`
    for _ in range(200):
        log_escape = np.log1p(-seeded) + np.bincount(taker, log_spared, network.n_nodes)
        caught = -np.expm1(log_escape[giver] - log_spared[reverse])
        log_spared = np.log1p(-transmissibility * caught)
    return 1 - np.exp(log_escape).mean()


# One outbreak among 5,000 people has a spread of about 0.01 in its attack rate.
BOUND = 0.05


def test_starsim_example(capsys, tmp_path):
    ss = pytest.importorskip("starsim")
    made = runpy.run_path(str(EXAMPLES / "starsim_sir.py"))
    network, caught = made["network"], made["caught"]
    # Of the six days, the first is that of infection, on which nothing is passed on.
    expected = expected_attack_rate(network, 1 - np.exp(-0.025 * 5), 0.005)
    assert expected > 0.3
    assert caught.mean() == pytest.approx(expected, abs=BOUND)
    np.testing.assert_allclose(made["ages"], network.attributes["age"], atol=0.5)
    assert set(made["sim"].results.fcbm.n_edges.values) == {len(network.edges)}
    assert f"Attack rate: {caught.mean():.0%}" in capsys.readouterr().out

    infected = made["infected"].tolist()
    made["sim"].save(tmp_path / "city.sim")
    assert ss.load(tmp_path / "city.sim").results.sir.n_infected.values.tolist() == infected
    assert made["sim"].shrink().results.sir.n_infected.values.tolist() == infected
    assert len(network.attributes["age"]) == network.n_nodes


def test_eon_example(capsys):
    pytest.importorskip("EoN")
    made = runpy.run_path(str(EXAMPLES / "eon_sir.py"))
    network, tau, gamma = made["network"], made["tau"], made["gamma"]
    expected = expected_attack_rate(network, tau / (tau + gamma), 0.005)
    attack_rate = made["recovered"][-1] / network.n_nodes
    assert expected > 0.3
    assert attack_rate == pytest.approx(expected, abs=BOUND)
    assert (made["susceptible"] + made["infected"] + made["recovered"] == 5000).all()
    assert f"Attack rate: {attack_rate:.0%}" in capsys.readouterr().out


def test_measures_example(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    common = ["--seed", "1", "--no-report", "--out"]
    assert run(["generate", "--size", "3000", "--layers", "all", *common, "town"]) == 0
    study = str(EXAMPLES / "measures.toml")
    assert run(["spread", "town", "--study", study, "--runs", "10", *common, "measures"]) == 0
    assert "peak beds" in capsys.readouterr().out

    answer = json.loads(Path("measures/run.json").read_text("utf-8"))["figures"]["answer"]
    assert list(answer) == ["baseline", "schools", "isolate", "vaccine"]
    assert answer.pop("baseline")["took_off"] == 10
    assert all(own["averted"]["new_infections"]["mean"] > 0 for own in answer.values())
    deaths = {name: own["averted"]["new_death"]["mean"] for name, own in answer.items()}
    assert max(deaths, key=deaths.get) == "vaccine"


@pytest.mark.verify
def test_what_matters_example(capsys, tmp_path, monkeypatch):
    rows = (
        f"CRS3035RES500mN{2_000_000 + 500 * north}E{4_000_000 + 500 * east},80"
        for east in range(16)
        for north in range(16)
    )
    (tmp_path / "map.csv").write_text("\n".join(["GRD_ID,population", *rows]))
    monkeypatch.setattr("sys.argv", ["what_matters.py", str(tmp_path / "map.csv"), "8"])
    runpy.run_path(str(EXAMPLES / "what_matters.py"), run_name="__main__")
    table = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    size, peak, day = ({row[0]: float(row[k].split()[0]) for row in table} for k in (1, 2, 3))
    plain = "none of them"
    assert list(size) == [plain, "distance", "age mixing", "clustering", "turnover", "all four"]
    assert size["distance"] == pytest.approx(size[plain], abs=1)
    assert max(size["age mixing"], size["clustering"]) < size[plain] < size["turnover"]
    assert peak["clustering"] < peak[plain] < peak["turnover"]
    assert day["age mixing"] < day["clustering"]
