"""The HTML report in a real browser."""

import os
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from helpers import DATA, tunnel_scenario
from sites import bent_site
from tree_defense_agents import benchmark, save_results
from tree_defense_agents.benchmarking.wording import span
from tree_defense_agents.benchmarking.worst import worst_case
from tree_defense_agents.report import plots
from tree_defense_agents.report.html import render_report
from tree_defense_gym import Scenario

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HOSTILE = "</script><img src=x onerror=alert(1)> $\\frac{$"

pytestmark = pytest.mark.skipif(
    CHROMIUM is None and not os.environ.get("CI"),
    reason="no Chromium on PATH to open the report in",
)


@pytest.fixture(scope="module")
def browser():
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.mark.parametrize(
    ("scenario", "width"),
    [(Scenario(), 1280), (Scenario(), 375), (tunnel_scenario(), 375)],
    ids=str,
)
def test_the_page_answers_first_and_plays_each_worst_schedule(browser, scenario, width, tmp_path):
    trained = {str(DATA / "v1" / "run"): DATA / "v1" / "run"} if scenario.is_full else {}
    guard = {"guard": "guard"} if scenario.is_full else {}
    policies = {"sap": "sap", HOSTILE: "greedy", "replan": "replan"} | trained | guard
    results = benchmark(scenario, policies, episodes=10, attack_evaluations=300)
    save_results(results, tmp_path)
    page, trouble = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on(
        "request",
        lambda request: request.url.endswith("/report.html") or trouble.append(request.url),
    )
    page.goto((tmp_path / "report.html").as_uri())

    assert page.locator(".answers strong").all_inner_texts() == ["replan", *(guard or ["none"])]
    assert "The best possible ratio here is" in page.inner_text(".answers")
    assert page.locator("a").last.get_attribute("href") == "https://arxiv.org/abs/2407.17626"
    assert ("proven" in page.locator("#legend b").all_inner_texts()) == bool(guard)
    assert "[a, b]" not in page.inner_text("#legend")
    assert ("Theorem IV.2" if scenario.is_full else "do not apply") in page.inner_text(".answers")
    assert set(page.locator("tbody th").all_inner_texts()) == set(policies)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * (
        2 + len(trained)
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    for row in results["rows"]:
        page.select_option("#policy", label=row["policy"])
        page.locator("#time").press("End")
        found = worst_case(row)
        total = sum(count for _, _, count in found["schedule"])
        assert page.locator("figcaption").all_inner_texts() == [
            f"{row['policy']}: captured {found['captured']}, lost {total - found['captured']}",
            f"offline optimum: captured {found['optimum']}, lost {total - found['optimum']}",
        ]
    leaves = list(scenario.tree.leaf_numbers) or list("01234567")
    assert page.locator("svg .leaf").all_text_contents() == leaves * 2
    controls, trees = (page.locator(part).bounding_box() for part in (".controls", "#sides"))
    assert trees["y"] + trees["height"] - controls["y"] < 800
    page.locator("#time").press("Home")
    start = page.locator(".the-defender").last.get_attribute("d")
    page.click("#play")
    page.wait_for_function(
        "start => document.querySelectorAll('.the-defender')[1].getAttribute('d') !== start",
        arg=start,
    )
    assert trouble == []


def opened(browser, results, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    page.set_content(render_report(results))
    return page


@pytest.fixture(scope="module")
def team_on_a_site():
    scenario = bent_site(starts=["e", "e"])
    return benchmark(scenario, ["sap", "greedy"], episodes=4, horizon=20, attack_evaluations=50)


@pytest.mark.parametrize("width", [320, 900])
def test_every_figure_is_in_sight_at_any_width(browser, team_on_a_site, width):
    page = opened(browser, team_on_a_site, width)
    for row in team_on_a_site["rows"]:
        box = page.get_by_text(span(row["interval"])).first.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= width
    assert page.evaluate(
        "[...document.querySelectorAll('table')].every(t => t.offsetWidth < innerWidth)"
    )


def test_the_player_moves_a_team_along_the_streets(browser, team_on_a_site):
    page, scenario = opened(browser, team_on_a_site, 1280), bent_site(starts=["e", "e"])
    assert not re.search("Theorem|paper claims|paper's claim\\b", page.inner_text("main"))
    assert page.locator("svg .streets").count() == page.locator("svg .bar").count() == 2
    page.locator("#time").press("Home")
    assert page.locator(".of-start").all_text_contents() == ["0", "1"] * 2
    first, second = (page.locator(".of-the-defender").nth(m).bounding_box() for m in (0, 1))
    assert abs(first["x"] - second["x"]) > 20

    length, text = page.evaluate("[data.site.bar.length, data.site.bar.text]")
    root, far = page.evaluate("pointOf(0)"), scenario.tree.vertex_numbers["far"]
    for depth, (east, north) in {2: (100, 100), 4: (200, 200), 5: (300, 200)}.items():
        at = page.evaluate(f"point({far}, {depth})")
        metres = [(at[axis] - root[axis]) * float(text) / length for axis in "xy"]
        assert metres == pytest.approx([east, -north], abs=0.1)

    page.locator("#time").press("End")
    case = worst_case(
        next(r for r in team_on_a_site["rows"] if r["policy"] == page.input_value("#policy"))
    )
    assert f"captured {case['captured']}," in page.locator("figcaption").first.inner_text()
    ends = [legs[-1] if legs else None for legs in case["optimum_play"]["routes"]]
    for m, leg in enumerate(ends):
        place = (leg[3], leg[1]) if leg else (scenario.starts[m], 1)
        at = page.evaluate(f"point{place}")
        drawn = page.locator(".of-the-defender").nth(2 + m)
        # The second may stand aside for the first.
        assert float(drawn.get_attribute("x")) == pytest.approx(at["x"], abs=0.1 + 21 * m)


def test_an_interval_is_drawn_whole_or_ends_in_an_arrow():
    intervals = [[1.0, 1.2], [1.1, 1.45], [1.05, "inf"], None]
    rows = [{"policy": "p", "ratio": 1.3, "ratio_upper": 1.3, "interval": i} for i in intervals]
    for shown in (rows[:2], rows):
        (axes,) = plots.average_plot(shown).axes
        ends = [(*line.get_xydata()[0], line.get_marker()) for line in axes.lines]
        assert {(1.0, 0, "|"), (1.2, 0, "|"), (1.1, 1, "|"), (1.45, 1, "|")} < set(ends)
        assert axes.get_xlim()[1] > 1.45
    assert (axes.get_xlim()[1], 2, ">") in ends


def test_a_shielded_row_does_not_repeat_a_learning_curve():
    a, b = ([{"steps": 1, "validation_ratio": ratio}] for ratio in (2, 3))
    (axes,) = plots.curve_plot({"shielded a": a, "a": a, "shielded b": b}, []).axes
    assert [(line.get_label(), *line.get_ydata()) for line in axes.lines] == [("a", 2), ("b", 3)]
