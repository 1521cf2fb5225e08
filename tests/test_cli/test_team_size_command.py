"""`tree-defense team-size`, and `certify` for a team."""

import shutil

import pytest

from helpers import DATA, strict_json
from tree_defense_baselines import Patrol

QUICK = "--seconds 0.4 --episodes 0"


def test_the_rows_the_certificates_and_the_page(cli, tmp_path):
    command = "team-size --preset Team --seconds 0.4 --policy greedy --horizon 10 --out sizes"
    found = strict_json(cli(command, "--episodes 3 --json"))
    assert (found["at_least"], found["enough"]) == (2, 2)
    rows = found["rows"]
    assert [row["defenders"] for row in rows] == [1, 2, 3, 4]
    assert [float(row["proven"]) for row in rows] == pytest.approx([1e999, 6.75, 6.75, 1], rel=2e-3)
    assert (rows[1]["starts"], rows[1]["gates"]) == ([1, 2], [[3, 4], [5, 6]])
    assert rows[0]["average"] > rows[3]["average"] == 1
    for row in rows[1:]:
        patrol = Patrol.load(tmp_path / "sizes" / row["certificate"])
        assert ([*patrol.scenario.starts], patrol.ratio) == (row["starts"], row["proven"])
    page = (tmp_path / "sizes" / "team-size.html").read_text()
    assert "No team of fewer than 2 has a finite ratio; 2 are enough." in page
    assert page.count("data:image/png") == 3
    checked = cli("certify --check sizes/patrol-2.json")
    assert "Defender 1 answers for the gates 5, 6" in checked

    assert "exists already" in cli(command, status=2)
    cli(command, "--episodes 0 --up-to 1 --overwrite")
    assert not [*(tmp_path / "sizes").glob("patrol-*")]
    (tmp_path / "sizes" / "patrol-4.json").write_text("mine")
    assert "never replaced" in cli(command, "--overwrite", status=2)


def test_a_stored_answer_is_known_with_its_certificates(cli, tmp_path):
    folder = shutil.copytree(DATA / "v1" / "team-size", tmp_path / "sizes")
    assert Patrol.load(folder / "patrol-2.json").ratio == 1
    cli("team-size --preset Team --up-to 1 --out sizes --overwrite", QUICK)
    assert not (folder / "patrol-2.json").exists()


def test_a_ratio_asks_for_the_least_team_that_proves_it(cli):
    found = strict_json(cli("team-size --preset Team --ratio 7 --json", QUICK))
    assert found["least_for_ratio"] == len(found["rows"]) == 2
    assert "ratio of 3 has 4." in cli("team-size --preset Team --ratio 3", QUICK)
    assert "no team of up to 2" in cli(
        "team-size --preset Team --ratio 3 --up-to 2", QUICK, status=2
    )


def test_a_maps_starts_are_names_that_stay_text_and_that_certify_takes(cli, tmp_path):
    edges = ["hall,<b>,3", "<b>,door,1", "hall,east,3", "east,hatch,1"]
    (tmp_path / "site.csv").write_text("\n".join(["source,target,length", *edges]))
    site = "--map site.csv --root hall --perimeter-depth 3 --speed 1/2"
    found = strict_json(cli("team-size --json --out sizes", site, QUICK))
    assert sorted(found["rows"][-1]["starts"]) == ["<b>", "east"]
    assert "&lt;b&gt;" in (tmp_path / "sizes" / "team-size.html").read_text()
    assert "tree-defense team-size" in cli("certify", site)
    assert "would do" in cli("certify --defenders 2", site)
    assert strict_json(cli("certify --json --start <b> --start east", site))["ratio"] == 1


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--defenders 2", "chooses the team"),
        ("--ratio 0.5", "ratio must be"),
        ("--up-to 65", "up_to must be"),
        ("--seconds 0", "seconds must be"),
        ("--policy nobody", "unknown policy"),
        ("--depth 11 --perimeter-depth 10", "up to 512 gates"),
    ],
)
def test_bad_flags_are_refused(cli, flags, complaint):
    assert complaint in cli("team-size", flags, status=2)
