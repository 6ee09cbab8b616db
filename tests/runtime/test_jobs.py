import os
import signal
from concurrent.futures import Executor, Future
from dataclasses import replace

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


def test_one_ctrl_c_that_a_worker_reports_first_is_not_taken_for_two():
    futures, ended = [Future(), Future()], {}

    class Started(Executor):
        def submit(self, attempt, task):
            futures[task].set_running_or_notify_cancel()
            futures[task].attempt = attempt(task)
            if task == 1:
                futures[0].set_result(futures[0].attempt)
            return futures[task]

    def deliver(index, end):
        ended[index] = end.value
        if index == 0:
            signal.raise_signal(signal.SIGINT)
            futures[1].set_result(replace(end, value="second"))

    run_jobs(lambda _: ("first", Stop.INTERRUPTED), failure, [0, 1], Started(), deliver)
    assert ended == {0: "first", 1: "second"}
