"""`tree-defense certify`, and the best possible ratio in `bounds`."""

import json
from fractions import Fraction

import tree_defense_baselines
from helpers import strict_json


def test_a_certificate_is_written_checked_and_refused_once_altered(cli, tmp_path):
    found = strict_json(cli("certify --out patrol.json --json"))
    assert found["ratio"] <= 2.5
    assert found["limit"] == 1.5
    assert 1 <= Fraction(found["share"]) * Fraction(found["ratio"]) < 1 + 1e-12
    assert strict_json(cli("certify --check patrol.json --json")) == found
    assert "exists already" in cli("certify --out patrol.json", status=2)
    assert "not for" in cli("certify --check patrol.json --speed 1/2", status=2)
    path = tmp_path / "patrol.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"share": "1/2"}))
    assert "proves nothing" in cli("certify --check patrol.json", status=2)


def test_bounds_gives_both_ends(cli):
    assert "The best possible ratio here is between 1.5 and 2.4" in cli("bounds")
    assert "is exactly 1." in cli("bounds --preset SweepRegime")
    assert "at least 2, and none is proven" in cli("bounds --depth 20 --branching 3 --speed 0.95")


def test_no_finite_ratio_at_this_dt(cli):
    found = strict_json(cli("certify --speed 3/4 --json"))
    assert (found["ratio"], found["share"], found["limit"]) == ("inf", "0", "inf")
    assert "A smaller dt helps" in cli("bounds --speed 3/4")


def test_a_ratio_that_cannot_be_proven_is_refused(cli, tmp_path):
    assert "cannot be proven" in cli("certify --speed 3/4 --ratio 3 --out patrol.json", status=2)
    assert not (tmp_path / "patrol.json").exists()


def test_ctrl_c_in_the_limit_game_keeps_the_proof(cli, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(tree_defense_baselines, "best_limit", interrupted)
    said = cli("certify --speed 1/2 --out patrol.json", status=130)
    assert "Proven ratio: 4. Wrote patrol.json." in said
    assert tree_defense_baselines.Patrol.load(tmp_path / "patrol.json").ratio == 4
    assert "--limit-seconds must be" in cli("certify --limit-seconds 0", status=2)
