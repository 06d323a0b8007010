import csv
import json
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
from support import COMMAND, DATA, run_cli

import furnaceopt

DESIGN = {
    "jobs": [12, 30],
    "max_release": [8],
    "max_due": [20, 40],
    "replicates": 6,
    "both_up_to": 12,
}
FLAGS = [
    "--jobs",
    "12,30",
    "--max-release",
    "8",
    "--max-due",
    "20,40",
    "--replicates",
    "6",
    "--both-up-to",
    "12",
]


def tables_of(folder):
    rows = csv.DictReader((folder / "instances.csv").read_text().splitlines())
    files = [
        folder / "report.html",
        *(folder / "tables").iterdir(),
        *(folder / "instances").iterdir(),
    ]
    return [row | {"runtime": None} for row in rows], {
        path.name: path.read_text() for path in files
    }


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    furnaceopt.study(folder, workers=1, **DESIGN)
    return folder


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_resumes_to_the_same_tables(unbroken, tmp_path, stop):
    arguments = ["study", "--out", str(tmp_path), "--workers", "2", *FLAGS]
    process = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True)
    while len(saved := list(tmp_path.glob("results/[!.]*.json"))) < 2 and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    before = [path.read_text() for path in saved]
    assert "resuming" in run_cli(*arguments).stderr
    assert [path.read_text() for path in saved] == before
    assert tables_of(tmp_path) == tables_of(unbroken)


@pytest.mark.parametrize("change", [{"seed": 1}, {"replicates": 2}, {"heuristics": {"mine": len}}])
def test_other_settings_are_refused(unbroken, change):
    with pytest.raises(furnaceopt.InputError, match=f"other settings .{next(iter(change))}"):
        furnaceopt.study(unbroken, **DESIGN | change)


def test_a_format_1_folder_still_opens_without_grading_again(tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "study", tmp_path / "study")
    (saved,) = (json.loads(path.read_text())["grade"] for path in folder.glob("results/*"))
    (grade,) = furnaceopt.study(folder, jobs=[15], max_release=[8], max_due=[20], replicates=1)
    assert (grade.runtime, grade.costs) == (saved["runtime"], saved["costs"])


def test_a_dask_cluster_gives_the_same_tables(unbroken, tmp_path):
    pytest.importorskip("distributed")
    address_file, local = tmp_path / "scheduler.json", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(address_file)]
    commands = [
        ["scheduler", "--port", "0", *local],
        *[["worker", "--nthreads", "1", "--no-nanny", *local]] * 2,
    ]
    with (tmp_path / "log").open("w") as log:
        cluster = [
            subprocess.Popen([sys.executable, "-m", "dask", *c], stderr=log, cwd=tmp_path)
            for c in commands
        ]
        try:
            for _ in range(600):
                if len(re.findall("Registered to", (tmp_path / "log").read_text())) == 2:
                    break
                time.sleep(0.1)
            address = json.loads(address_file.read_text())["address"]
            assert (
                run_cli(
                    "study", "--out", tmp_path / "out", "--scheduler", address, *FLAGS
                ).returncode
                == 0
            )
        finally:
            for process in cluster:
                process.kill()
                process.wait()
    assert "Receive client connection" in (tmp_path / "log").read_text()
    assert tables_of(tmp_path / "out") == tables_of(unbroken)
