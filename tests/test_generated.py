"""If one of these fails, run `make generated`."""

import zipfile

import pytest
from generate import ROOT, WORKBOOKS, api_reference, input_reference

import gep


def test_the_input_reference_is_current():
    assert (ROOT / "docs" / "inputs.md").read_text("utf-8") == input_reference()


def test_the_api_reference_is_current():
    assert (ROOT / "docs" / "api.md").read_text("utf-8") == api_reference()


@pytest.mark.parametrize("name", WORKBOOKS)
def test_the_spreadsheets_are_current(name, tmp_path):
    def words(path):
        with zipfile.ZipFile(path) as archive:
            return {
                n: archive.read(n)
                for n in archive.namelist()
                if "comments" in n or "sharedStrings" in n
            }

    stored, fresh = (
        ROOT / "spreadsheets" / f"{name}.xlsx",
        gep.init(WORKBOOKS[name], output=tmp_path / "new.xlsx"),
    )
    assert gep.read_case(stored) == gep.read_case(fresh)
    assert words(stored) == words(fresh)
