"""The RTS-GMLC importer. The data cannot be bundled: set RTS_GMLC to a copy of NREL's repository."""

import os
from pathlib import Path

import pytest
from studies import agrees

import gep
from gep.schema.columns import list_given_cells

FOLDER = Path(os.environ.get("RTS_GMLC", "RTS-GMLC")).resolve()
pytestmark = [
    pytest.mark.skipif(not FOLDER.exists(), reason="no copy of RTS-GMLC"),
    pytest.mark.xdist_group("plant"),
]


def test_the_imported_case_gives_the_published_lole_and_eens(run, tmp_path):
    done = run("import", "rts-gmlc", FOLDER, "-o", "gmlc")
    assert done.status == 0
    assert "212_CSP_1" in done.err
    case = gep.read_case(tmp_path / "gmlc")
    assert sum(bool(u.fuel) for u in case.units) == 73
    # The published indices are for these total capacities, in MW, and no storage.
    target_mw = {"WIND": 810, "PV": 250, "RTPV": 250}
    installed_mw = {
        kind: sum(u.capacity_mw for u in case.units if f"_{kind}_" in u.name) for kind in target_mw
    }

    def scaled(u):
        kind = u.name.split("_")[1]
        return list_given_cells(u) | {
            "capacity_mw": u.capacity_mw
            * (target_mw[kind] / installed_mw[kind] if kind in target_mw else 1)
        }

    case = case.with_tables(units=[scaled(u) for u in case.units if not u.storage_mwh])
    exact = gep.evaluate(case, evaluator="analytic", metrics="lole,eens")
    assert (round(exact["lole"].value, 5), round(exact["eens"].value)) == (0.23647, 37)
    assert agrees(gep.evaluate(case, metrics="lole", samples=10_000)["lole"], 0.23647)
