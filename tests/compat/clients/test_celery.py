"""A Celery worker, with ebb as its broker and as the store of its results."""
import gc
import sys

from celery import chord

from clients.jobs import app, divide, succeed_at_last, total
from clients.pair import PairTest
from resp import PATIENCE_S
from servers import wait_until


class Celery(PairTest):
    def test_a_worker_runs_jobs_and_returns_their_results(self):
        url = f"redis://127.0.0.1:{self.master.port}/0"
        app.conf.update(broker_url=url, result_backend=url)
        self.addCleanup(app.close)
        self.addCleanup(gc.collect)  # a result unsubscribes as it is freed, and needs the master
        early = divide.delay(84, 2)
        self.assertEqual(self.master.call("LLEN", "celery"), 1)

        output = self.start_program(sys.executable, "-B", "-m", "celery", "--app", "clients.jobs",
                                    "--broker", url, "--result-backend", url,
                                    "worker", "--pool", "solo", "--hostname", "worker@test")
        self.assertEqual(early.get(PATIENCE_S), 42, output())
        self.assertRaises(ZeroDivisionError, divide.delay(1, 0).get, PATIENCE_S)
        self.assertEqual(succeed_at_last.delay().get(PATIENCE_S), 2)
        halves = chord([divide.s(number, 2) for number in range(10)], total.s())
        self.assertEqual(halves.delay().get(PATIENCE_S), 22.5)
        self.assertEqual(app.control.ping(["worker@test"], timeout=PATIENCE_S),
                         [{"worker@test": {"ok": "pong"}}])

        wait_until(lambda: self.master.call("EXISTS", "celery", "unacked") == 0,
                   "each job is acknowledged")
        self.catch_up()
        self.assertGreater(self.replica.call("TTL", f"celery-task-meta-{early.id}"), 0)
        self.master_errors = {"NOSCRIPT": 1}  # the first release of the worker's lock
