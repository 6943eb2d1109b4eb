"""The Celery application that test_celery.py and its worker share."""
from celery import Celery

app = Celery("jobs")


@app.task(name="divide")
def divide(dividend, divisor):
    return dividend / divisor


@app.task(name="total")
def total(numbers):
    return sum(numbers)


@app.task(name="succeed_at_last", bind=True)
def succeed_at_last(task):
    if task.request.retries < 2:
        raise task.retry(countdown=0)
    return task.request.retries
