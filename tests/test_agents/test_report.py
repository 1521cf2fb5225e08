"""The HTML report in a real browser."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from helpers import DATA, tunnel_scenario
from tree_defense_agents import benchmark, save_results
from tree_defense_agents.benchmarking.worst import worst_case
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
