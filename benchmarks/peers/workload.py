"""What the three rings have in common, so that they do the same work and print the same checksum."""

import multiprocessing

WARMUP = 10  # ticks before the clock starts
TIME_LIMIT = 120  # seconds any process may live


def neighbours(i, n):
    return (i - 1) % n, (i + 1) % n


def control(x, y, others):
    return x + 0.3 * sum(other - x for other in others) + 0.1 * (y - x)


def end_processes(broker):
    for worker in multiprocessing.active_children():
        worker.kill()
        worker.join()
    broker.kill()
    broker.wait()
