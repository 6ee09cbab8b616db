import os

from sosroa.runtime.clock import Stop
from sosroa.runtime.jobs import run_jobs
from sosroa.runtime.workers import Workers


def dying(task):
    """Its process dies the first so many times."""
    path, deaths = task
    with open(path, "a") as file:
        file.write(".")
    if path.stat().st_size <= deaths:
        os._exit(9)
    return "done", Stop.FINISHED


def failure(task, error):
    return str(error)


def test_a_job_whose_process_dies_is_tried_once_more(tmp_path):
    tasks, ended = [(tmp_path / str(deaths), deaths) for deaths in (1, 5, 0)], {}
    with Workers(2) as workers:
        run_jobs(dying, failure, tasks, workers, ended.__setitem__)
    assert [ended[k].stopped for k in range(3)] == [Stop.FINISHED, Stop.FAILED, Stop.FINISHED]
    assert "process died" in ended[1].value and tasks[1][0].read_text() == ".."
