"""The manual's examples run, its links lead somewhere, and its reference matches the schema."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

from docs.make_reference import json_schema, keys_page
from netsim.cli.app import app
from netsim.study.source import read

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FILE = re.compile(r'^```\w+ title="(.+?)"\n(.*?)^```', re.MULTILINE | re.DOTALL)
SHELL = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
SCHEMA = json.loads((ROOT / "docs" / "scenario.schema.json").read_text("utf-8"))
VALIDATOR = jsonschema.validators.validator_for(SCHEMA)(SCHEMA)


@pytest.mark.filterwarnings("error::netsim.InputWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if FILE.search(page.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_the_commands_of_a_page_run_on_its_files_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    commands = "".join(SHELL.findall(text))
    for name, content in FILE.findall(text):
        (tmp_path / name).write_text(content, "utf-8")
        assert name in commands
        assert content.count("\n") < 60
        if name.endswith(".yaml") and "--plugin" not in commands:
            VALIDATOR.validate(yaml.safe_load(content))
    for line in commands.splitlines():
        program, *arguments = shlex.split(line)
        # A process of its own takes seconds to start. Only scripts and plug-ins need one.
        if program == "netsim" and "--plugin" not in arguments:
            workers = ["--workers", "1"] if arguments[0] in ("run", "compare") else []
            ended = CliRunner().invoke(app, [*arguments, *workers], catch_exceptions=False)
            assert ended.exit_code == 0, ended.output
            continue
        command = [sys.executable, *{"netsim": ["-m", "netsim"], "python": []}[program], *arguments]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr.lower()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_is_up_to_date():
    def keys(schema):
        return {name: list(model["properties"]) for name, model in schema["$defs"].items()}

    assert (ROOT / "docs" / "keys.md").read_text("utf-8") == keys_page(), "run `make reference`"
    assert keys(SCHEMA) == keys(json_schema())


def test_the_json_schema_accepts_the_bundled_scenarios_and_not_a_mistyped_key():
    VALIDATOR.check_schema(SCHEMA)
    for path in ROOT.glob("scenarios/*.yaml"):
        VALIDATOR.validate(yaml.safe_load(path.read_text("utf-8")))
    with pytest.raises(jsonschema.ValidationError):
        VALIDATOR.validate({"compare": {"a": {"protocol": {"reciever": "zf"}}}})


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.yaml")), ids=lambda path: path.stem)
def test_the_gallery_was_made_from_the_scenarios_as_they_stand(path):
    record = ROOT / "results" / "reference" / path.stem / "run.json"
    made_from = json.loads(record.read_bytes())["scenario"]
    del made_from["curves"]
    assert made_from == read(path).tree, f"run `python docs/make_gallery.py {path.stem}`"
