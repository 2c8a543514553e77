"""The manual's examples run, its commands and flags exist, and its links lead somewhere."""

import re
import shlex
import subprocess

import pytest
import typer.main
from support import ROOT

import evoquake
from evoquake.cli.app import app
from manual.__main__ import contents
from manual.generated import commands, pages

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
MAKEFILES = "".join(path.read_text() for path in [ROOT / "Makefile", *ROOT.glob("*.mk")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def lines_calling(program):
    for page in PAGES:
        for line in "".join(blocks(page, "console")).replace("\\\n", " ").splitlines():
            if call := re.match(rf"(?:\$ )?(?:\w+=\S+ )*(?:\.venv/bin/)?{program} ([^|>]*)", line):
                yield pytest.param(shlex.split(call[1], comments=True), id=f"{page.name}: {call[1][:40]}")


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in blocks(page, "python"):
        exec(compile(example, page.name, "exec"), names)
    assert not re.search(r"\b(nan|None)\b|object at 0x", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_need_only_public_names(page):
    used = re.findall(r"\bevoquake\.(\w+)", "".join(blocks(page, "python")))
    assert set(used) <= set(evoquake.__all__)


@pytest.mark.parametrize("words", list(lines_calling("evoquake")))
def test_commands_parse(words):
    path = max((path for path in COMMANDS if tuple(words[: len(path)]) == path), key=len)
    context = COMMANDS[path].make_context("evoquake", words[len(path) :])
    assert context.args == [] and (len(words) == len(path) or not hasattr(COMMANDS[path], "commands"))


@pytest.mark.parametrize("words", list(lines_calling("make")))
def test_make_targets_and_variables_exist(words):
    for name, equals, _ in (word.partition("=") for word in words):
        assert re.search(rf"[,( ]{name}\)" if equals else rf"^{name}:", MAKEFILES, re.MULTILINE), name


@pytest.mark.parametrize(("name", "text"), pages().items(), ids=list(pages()))
def test_generated_pages_are_as_the_code_has_them(name, text):
    assert (ROOT / "docs" / "generated" / name).read_text() == text, "Run make docs."


def test_every_command_flag_and_setting_is_explained():
    assert all(command.help for command in COMMANDS.values())
    assert (
        re.findall(r"^\| `(.*?)` .*\|  \|$", pages()["commands.md"] + pages()["settings.md"], re.MULTILINE)
        == []
    )


def test_the_readme_lists_every_page():
    listed = {name for names in contents((ROOT / "README.md").read_text()).values() for name in names}
    assert {str(page.relative_to(ROOT).with_suffix("")) for page in PAGES} - listed == {"README"}


@pytest.mark.parametrize("name", ["forecast", "chance", "evaluate", "series", "aftershocks"])
def test_make_passes_on_every_flag(name):
    flags = [each.opts[0] for each in COMMANDS[name,].params if each.opts[0].startswith("--")]
    variables = [f"{flag[2:].upper().replace('-', '_')}=1" for flag in flags]
    recipe = subprocess.check_output(["make", "--dry-run", name, "RUN=run", *variables], cwd=ROOT, text=True)
    assert set(flags) <= set(re.findall(r"--[\w-]+", recipe[recipe.rindex(f"evoquake {name}") :]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w\s-]", "", title.lower()).replace(" ", "-") for title in titles]
