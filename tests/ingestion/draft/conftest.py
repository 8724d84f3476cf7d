from pathlib import Path

import pytest

from kcdb.ingestion.draft.recipes import draft


@pytest.fixture
def confirmed(tmp_path):
    """Draft a file or a text, delete the marks, and return the recipe's path and marked lines."""

    def confirm(source, name="page.txt", **options):
        if isinstance(source, str):
            (tmp_path / name).write_text(source, "utf-8")
            source = tmp_path / name
        (path,) = map(Path, draft(source, tmp_path / "out", **options)["recipe"])
        text = path.read_text("utf-8")
        path.write_text(text.replace("CONFIRM", ""), "utf-8")
        return path, [line for line in text.split("\n") if "CONFIRM" in line]

    return confirm
