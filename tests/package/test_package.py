import ast
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import mne
import pandas as pd
import pytest

import mne_ocular as mo

PACKAGE = Path(mo.__file__).parent


def test_imports_form_no_circle():
    """Those within functions count too, and a module brings its packages with it."""
    needs = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        needs[module] = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = [*parts[: -node.level], *(node.module or "").split(".")]
                target = [part for part in target if part]
                needs[module] |= {".".join([*target, alias.name]) for alias in node.names}
                needs[module] |= {".".join(target[: k + 1]) for k in range(len(target))}
        needs[module] -= {module, parts[0]}
    order = list(TopologicalSorter(needs).static_order())  # a circle raises an error
    assert order.index("_data.recording") < order.index("methods.base") < order.index("viz")


def test_importing_is_light():
    code = (
        "import sys, mne_ocular as mo; assert 'numpy' not in sys.modules; mo.remove_ocular; "
        "print({'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_name_is_defined_once():
    # Each file format has its own read and write.
    copies = "brainvision edf eeglab fif".split()
    paths = [path for path in PACKAGE.rglob("*.py") if path.stem not in copies]
    names = Counter()
    for node in (node for path in paths for node in ast.parse(path.read_bytes()).body):
        targets = node.targets if isinstance(node, ast.Assign) else [node]
        names.update(getattr(x, "id", None) or getattr(x, "name", "_") for x in targets)
    twice = {name for name, count in names.items() if count > 1 and name[0] != "_"}
    assert twice == {"kurtosis", "mutual_information"}  # public names for functions of dsp.py


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
def test_the_readmes_code_runs(raw, tmp_path, monkeypatch):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    mne.export.export_raw("recording.edf", raw)
    monkeypatch.setattr(mne.datasets.eegbci, "load_data", lambda *_, **__: ["recording.edf"])
    names = {}
    for block in re.findall(r"```python\n(.*?)```", readme, re.DOTALL):
        exec(block, names)
    assert names["clean"].get_data("Fp1").std() < 0.5 * raw.get_data("Fp1").std()


def test_the_readmes_table_is_the_benchmarks():
    root = Path(__file__).parents[2]
    lines = (root / "README.md").read_text(encoding="utf-8").splitlines()
    header, _, *rows = ([x.strip() for x in s.split("|")[1:-1]] for s in lines if s[:1] == "|")
    study, corpus = (
        pd.read_csv(root / f"doc/benchmarks/results/{name}.csv", index_col=0)
        for name in ("group_study", "many_people")
    )
    measured = pd.concat([study.T, corpus])
    assert len(rows) == 8
    for _, measure, *cells in rows:
        assert cells == measured.loc[measure, header[2:]].tolist()


def test_works_where_numba_cannot_cache(tmp_path):
    # Not even root can make a folder where a file has its name.
    shutil.copytree(PACKAGE, tmp_path / "mne_ocular", ignore=shutil.ignore_patterns("__pycache__"))
    for module in tmp_path.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    env = os.environ | dict(XDG_CACHE_HOME=os.devnull, HOME=os.devnull, NUMBA_CACHE_DIR="")
    env["_MNE_FAKE_HOME_DIR"] = str(tmp_path)
    code = (
        "import os, mne_ocular as mo; model = mo.AdaptiveRegression('lms'); "
        "assert model.fit(mo.simulate_eeg(5).raw).weights_.any(); "
        "assert os.listdir(os.environ['NUMBA_CACHE_DIR'])"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, check=True)


def test_without_verbose_the_users_log_level_holds(raw, capsys):
    with mne.use_log_level("warning"):
        mo.assess(raw, mo.remove_ocular(raw))
    assert capsys.readouterr().out == ""
