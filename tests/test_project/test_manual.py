"""The manual's Python runs, page by page, and its commands and links exist."""

import re
import shlex
import tomllib

import pytest
import typer.main

from helpers import ROOT
from manual.api import reference
from tree_defense_cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, str(page), "exec"), {"__name__": "manual"})
    printed = capsys.readouterr().out.splitlines()
    assert printed
    remaining = iter(printed)  # so that each promise is kept by a line of its own, in order
    for promised in re.findall(r"# prints (.*)", code):
        assert promised in remaining, printed


def test_the_example_config_trains(cli, tmp_path):
    (tmp_path / "run.toml").write_text(blocks(ROOT / "docs" / "training.md", "toml")[0])
    assert "validation ratio" in cli("train --config run.toml --steps 1 --horizon 10")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_resolve(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^tree-defense (.*)", text, re.M):
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_api_reference_is_current():
    written = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert written == reference(), "run: python scripts/manual api"


def test_the_citation_has_the_packages_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
