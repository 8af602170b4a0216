import gc
import time
from concurrent.futures import ThreadPoolExecutor

from reasc.backends.python_syntax import parse_python


def test_threads_can_parse_at_once_while_the_collector_switches_between_them():
    def switch_threads(*_):
        time.sleep(0.0001)

    def parse_at_depth(depth):
        return parse_at_depth(depth - 1) if depth else len(parse_python("x = [1, 2, 3]\n" * 500).body)

    gc.callbacks.append(switch_threads)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(parse_at_depth, range(20))) == [500] * 20
    finally:
        gc.callbacks.remove(switch_threads)
