"""Keep a small store of this version, which every later one must open.

Before a release, run: PYTHONPATH=tests python -m jobs.make_fixture
"""

import os
import shutil
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import bipm_files as xml
import kcdb
from helpers import CASES, CATALOG
from jobs.tools import correct_a, write, write_families

FIXTURES = Path(__file__).parents[1] / "fixtures" / "stores"
# Cases whose DoEs share errors: through links, a drift, an artefact or a mean over artefacts.
PROPAGATED = ("chain", "drift", "few-dof", "leave-one-out", "overall", "siblings", "stability")


def write_series(recipes):
    does = xml.doe("AAA", "0.03", "0.06"), xml.doe("BBB", "-0.04", "0.08")
    links = xml.linked(xml.doe("CCC", "0.07", "0.08"))
    later = xml.release(2020, (5002, 9, "kBq"), *does, links=links)
    sent = [xml.submission("AAA", (5032, 30, "a")), xml.submission("BBB", (4962, 40, "b"))]
    xml.write(recipes / "series.xml", xml.OLD, later, submissions=sent)


def write_designs(recipes):
    """Write what 0.2.0 added: a network, asymmetric DoEs and a directory of labs."""
    tables = {
        "NET": (
            "artefact,lab,value,u\na,N1,10.0,0.1\na,N2,10.2,0.1\nb,N2,20.2,0.1\nb,N3,20.4,0.1\n",
            '[[results]]\nartefact = "artefact"\nvalue = "value"\nu = "u"\n',
            '[reference]\nmethod = "network"\n',
        ),
        "SIDES": (
            "lab,d,neg,pos\nN1,0.3,0.4,0.2\nN2,0.3,0.2,0.4\n",
            '[[degrees]]\nvalue = "d"\nexpanded_u_neg = "neg"\nexpanded_u_pos = "pos"\nk = 2\n',
            "",
        ),
    }
    for name, (table, block, method) in tables.items():
        (recipes / name).mkdir()
        (recipes / name / "table.csv").write_text(table, "utf-8")
        (recipes / name / "comparison.toml").write_text(
            f'identifier = "{name}"\nunit = "g"\nrelative_to = "none"\n'
            f'{block}file = "table.csv"\nlab = "lab"\n{method}',
            "utf-8",
        )
    (recipes / "labs.csv").write_text("acronym,country,region\nN1,PT,EURAMET\n", "utf-8")


def make(folder):
    """Write recipes/, a store/ and its bundle/.

    The store has two snapshots, of which the first is protected. Its record has a superseded, a
    restored, a withdrawn and a purged revision.
    """
    recipes = folder / "recipes"
    write_families(recipes)
    write_series(recipes)
    write_designs(recipes)
    for name in PROPAGATED:
        shutil.copytree(CASES / "uncertainty" / name, recipes / name)
    for name in ("ccm-p-k1c", "euromet-m-p-k2"):
        shutil.copytree(CATALOG / name, recipes / name)
    (recipes / "index.csv").write_text("identifier,title\nCCM.P-K9,Without results\n", "utf-8")
    store = kcdb.Store(folder / "store")
    drafts = [write(folder / "drafts", name, {"Y": 1, "Z": 2}) for name in ("GONE", "PURGED")]
    first = write(folder / "drafts", "B1", {"P": 100.1, "X": 100.2}, to="B")
    store.ingest(*drafts, first, recompute=False)
    store.ingest(write(folder / "drafts", "B1", {"P": 100.1, "X": 109}, to="B"), recompute=False)
    store.restore("B1", 1, reason="The second file was wrong.")
    store.withdraw("GONE", reason="A draft.")
    store.withdraw("PURGED", purge=True)
    shutil.rmtree(folder / "drafts")
    for name in ("snapshots", "runs"):
        shutil.rmtree(store.path / name)
    store.ingest(recipes, recipes / "index.csv", recipes / "labs.csv")
    store.keep()
    store.ingest(correct_a(recipes))
    store.export_bundle(folder / "bundle")
    (store.path / "lock").unlink(missing_ok=True)


def make_anonymously(folder):
    """A record says who stored what from where. This one must name no user, machine or folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        patch.setenv("KCDB_USER", "user")
        patch.setattr("platform.node", lambda: "machine")
        patch.setattr(
            "kcdb.record.history.storable", lambda text: text.removeprefix(f"{folder}{os.sep}")
        )
        patch.setattr("kcdb.jobs.mirror.views.full_name", lambda folder: folder.name)
        make(folder)


def main():
    FIXTURES.mkdir(parents=True, exist_ok=True)
    target = FIXTURES / f"{kcdb.__version__}.zip"
    with TemporaryDirectory() as scratch:
        make_anonymously(Path(scratch))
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
