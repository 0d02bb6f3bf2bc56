import ast
import re
import subprocess
import sys
from pathlib import Path

import mne
import pytest

import mne_ocular as mo

PACKAGE = Path(mo.__file__).parent
# From the bottom up. A module imports only from its own layer and those below it.
LAYERS = [
    "_messages _docs _files _dsp _stages _survey _events _wiener "
    "adaptive bss criteria wavelets metrics",
    "_mne_private channels _layout _segments _eog_filter recording _subtraction "
    "_decomposition ica detection simulation "
    "_assessment _gate streaming _saving",
    "methods io",
    "viz _comparison _one_file batch cli __main__ __init__",
]
LAYER = {name: k for k, names in enumerate(LAYERS) for name in names.split()}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        source = path.read_text(encoding="utf-8")
        assert LAYER[parts[0]] > 0 or not re.search(r"(import|from) mne\b", source), path
        for node in ast.parse(source).body:
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                assert LAYER[node.module.split(".")[0]] <= LAYER[parts[0]], (path, node.module)


def test_importing_is_light():
    code = (
        "import sys, mne_ocular as mo; assert 'numpy' not in sys.modules; mo.remove_ocular; "
        "print({'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_public_objects_are_documented():
    for module in (mo, mo.metrics, mo.viz):
        for name in module.__all__:
            assert "%(" not in getattr(module, name).__doc__


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
def test_the_readmes_code_runs(raw, tmp_path, monkeypatch):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    mne.export.export_raw("recording.edf", raw)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", readme, re.DOTALL):
        exec(block, names)
    assert names["clean"].get_data("Fp1").std() < 0.5 * raw.get_data("Fp1").std()
