import re
from pathlib import Path

import pytest

from qmpst_net.loading.analysis import analyse
from qmpst_net.syntax.files import read_source

CASES = sorted((Path(__file__).parent.parent / "cases").glob("*/*.qmpst"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_case_gets_its_verdict(path):
    analysis = analyse(read_source(path))
    label = re.search(r"(?m)^(.*)# error: (\S+)", analysis.source.text)
    if label is None:
        assert not path.parent.name.endswith("reject")
        assert analysis.diagnostics == []
        return
    assert not analysis.ok
    for diagnostic in analysis.diagnostics:
        assert diagnostic.code in label[2].split("|"), diagnostic.render()
        if label[1].strip():
            assert diagnostic.line == analysis.source.text.count("\n", 0, label.start()) + 1
