"""A family's page: its links, its graph of equivalence and its matrix."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request, Response

from kcdb.render.plots.rows import about
from kcdb.render.table import degrees_table
from kcdb.web.asking import Asking, asking
from kcdb.web.pages.blocks import Block, Text, Year, downloads, matrix_block, plot_block, traced
from kcdb.web.pages.choices import choose
from kcdb.web.pages.templating import page

router = APIRouter()


@router.get("/family")
def family(
    request: Request,
    id: Text,
    artefact: Text = "",
    at: Text = "",
    basis: Text = "",
    release: Year = None,
) -> Response:
    with asking(request) as asked:
        root = about(asked.store, id)["family"]
        choices = choose(asked, root, artefact, at, basis or "linked", release)
        arguments = {"comparison": root, **choices.where, "basis": choices.basis}
        graph = plot_block(
            asked, f"Graph of equivalence{choices.words}", "equivalence", **arguments
        )
        blocks = [graph]
        if graph.plot:
            if choices.basis == "own":
                note = f"Only {root} is shown. Each linked comparison's page has its own DoEs."
                blocks = [replace(graph, note=note)]
            rows = traced(graph.plot.rows)
            table = degrees_table(rows, "lab", "run", "comparison", "point", last=["trace"])
            files = downloads("plots/equivalence", ["csv"], **arguments)
            scaled = f"All are scaled to the unit and the artefact of {root}."
            blocks += [
                matrix_block(asked, **arguments),
                Block("Degrees of equivalence", files, scaled, table=table),
            ]
        members = _diagram(asked, root)
        return page(request, "family", members=members, choices=choices, blocks=blocks)


def _diagram(asked: Asking, root: str) -> list[dict[str, Any]]:
    """Return the family's comparisons, root first, each with its children."""
    rows = asked.store.comparisons().filter(family=root).to_dicts()
    members: dict[str, Any] = {row["comparison"]: row | {"children": []} for row in rows}
    for member in members.values():
        if member["comparison"] != root:
            members[member["linked_to"]]["children"].append(member)
    return sorted(members.values(), key=lambda member: member["comparison"] != root)
