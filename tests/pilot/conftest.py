import shutil

import pytest

from pilot.returning import GUIDE, first_recipe


@pytest.fixture
def folder(tmp_path):
    """The guide's comparison, with all twelve forms returned."""
    folder = shutil.copytree(GUIDE.with_suffix(""), tmp_path / "pilot")
    (folder / "comparison.toml").write_text(first_recipe(), "utf-8")
    shutil.copy(folder / "later" / "Lima.xlsx", folder / "returns")
    return folder
