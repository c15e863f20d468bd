"""The same results from one process, from several, and from a Dask cluster."""

import logging
import os
import socket

import pytest

import afc
from afc.parallel import map_jobs, workers
from support import needs_module
from support.inputs import rr_ms, write


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("many") / "cohort"
    folder.mkdir()
    for patient in range(4):
        intervals = [*(rr_ms() + 20 * patient)]
        intervals[50] = "NaN"
        write(folder, intervals, f"p{patient}.txt")
        change_s = 200 + 4.8 * patient
        write(folder, [f"0,{change_s},N", f"{change_s},390,AF"], f"p{patient}.labels.csv")
    return folder


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as running:
        yield running


@pytest.fixture(params=["jobs", pytest.param("dask", marks=needs_module("distributed"))])
def spread(request):
    if request.param == "jobs":
        return ("--jobs", 2)
    return ("--scheduler", request.getfixturevalue("cluster").scheduler_address)


def warnings(outcome):
    return [line for line in outcome.err.splitlines() if line.startswith("warning")]


def test_run_with_one_unreadable_record(cli, cohort, spread):
    bad = write(cohort.parent, ["nothing here"])
    alone, many = (cli("run", bad, cohort, "--json", *flags) for flags in ((), spread))
    assert (many.status, many.json, warnings(many)) == (2, alone.json, warnings(alone))
    assert (len(many.json["records"]), len(warnings(many))) == (4, 8)
    assert [failure["record"] for failure in many.json["failures"]] == [str(bad)]
    assert "RR intervals in column 1" in many.err


def test_relative_paths_reach_workers_that_started_elsewhere(cli, cohort, spread, monkeypatch):
    monkeypatch.chdir(cohort)
    command = ("eval", "p0.txt", "p1.txt", "gone.txt", "--detectors", "af", "--json")
    many = cli(*command, *spread).json
    assert many == cli(*command).json
    assert len(many["records"]) == 2


def test_folds_and_training(cli, cohort, spread, tmp_path):
    command = ("eval", cohort, "--detectors", "apen", "--folds", 2, "--json")
    assert cli(*command, *spread).json == cli(*command).json
    for name, flags in (("one", ()), ("many", spread)):
        assert cli("train", "apen", cohort, "-o", tmp_path / name, *flags).status == 0
    assert (tmp_path / "one").read_bytes() == (tmp_path / "many").read_bytes()


@needs_module("distributed")
def test_the_work_is_done_by_the_cluster(cluster):
    with workers(1, cluster.scheduler_address) as jobs:
        processes = map_jobs(lambda _: os.getpid(), range(4), jobs)
    assert set(processes) <= {nanny.pid for nanny in cluster.workers.values()}


@needs_module("distributed")
def test_no_scheduler_at_the_address(cli, cohort, monkeypatch):
    monkeypatch.setattr("afc.parallel._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outcome = cli("run", cohort, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert (outcome.status, "no Dask scheduler answers" in outcome.err) == (2, True)


def test_a_bad_count_of_jobs(cohort):
    with pytest.raises(afc.InputError, match="--jobs is 0"):
        afc.run(cohort, jobs=0)
