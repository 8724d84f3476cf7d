"""Keep a small store of this version, which every later one must open.

Before a release, run: PYTHONPATH=tests python -m jobs.make_fixture
"""

import os
import shutil
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import kcdb
from helpers import CATALOG
from jobs.tools import correct_a, write_families

FIXTURES = Path(__file__).parents[1] / "fixtures" / "stores"


def make(folder):
    """Write recipes/, a store/ with two snapshots and a superseded revision, and its bundle/."""
    recipes = folder / "recipes"
    write_families(recipes)
    for name in ("ccm-p-k1c", "euromet-m-p-k2"):
        shutil.copytree(CATALOG / name, recipes / name)
    (recipes / "index.csv").write_text("identifier,title\nCCM.P-K9,Without results\n", "utf-8")
    store = kcdb.Store(folder / "store")
    store.ingest(recipes, recipes / "index.csv")
    store.ingest(correct_a(recipes))
    store.export_bundle(folder / "bundle")
    (store.path / "lock").unlink(missing_ok=True)


def main():
    os.environ.pop("KCDB_DATABASE_URL", None)
    FIXTURES.mkdir(parents=True, exist_ok=True)
    target = FIXTURES / f"{kcdb.__version__}.zip"
    with TemporaryDirectory() as scratch:
        make(Path(scratch))
        files = {path: path.read_bytes() for path in Path(scratch).rglob("*") if path.is_file()}
    places = [str(place).encode() for place in (scratch, CATALOG)]
    assert not [path for path in files if any(place in files[path] for place in places)]
    with zipfile.ZipFile(target, "w") as archive:
        for path, content in sorted(files.items()):
            entry = zipfile.ZipInfo(path.relative_to(scratch).as_posix())
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    print(f"{target.name}: {len(files)} files, {target.stat().st_size} bytes")


if __name__ == "__main__":
    main()
