"""What a newcomer waits for: compiling on first use, and starting up ever after."""

import compileall
import statistics
import time
from collections import Counter
from pathlib import Path

from measuring import apart, command, heading, last_release, row, scratch, seconds
from numba.core import event

import fcbm

TURNS, LATER_RUNS = 3, 3
CITY = ("generate", "--layers", "all", "--seed", 1)
EPIDEMIC = ("--r0", 2, "--runs", 20, "--seed", 2)


def _uses(env: dict[str, str]) -> list[tuple[float, float]]:
    """The seconds of both commands, from an empty cache on."""
    with scratch() as folder:
        env, city = env | {"NUMBA_CACHE_DIR": str(folder / "cache")}, folder / "city"
        return [
            (
                command(city, *CITY, env=env).seconds,
                command(folder / "epidemic", "spread", city, *EPIDEMIC, env=env).seconds,
            )
            for _ in range(1 + LATER_RUNS)
        ]


def start() -> None:
    old = last_release()
    for source in (Path(fcbm.__file__).parent, old["PYTHONPATH"]):
        compileall.compile_dir(source, quiet=1)  # as pip does
    sides = list(zip(*((_uses({}), _uses(old)) for _ in range(TURNS)), strict=True))
    heading("10,000 people", "`generate`", "`spread`", "Released", "Released", "Speed-up of both")
    for name, chosen in (("first use", slice(1)), ("later", slice(1, None))):
        pairs = ([pair for turn in side for pair in turn[chosen]] for side in sides)
        now, then = (list(map(statistics.median, zip(*own, strict=True))) for own in pairs)
        row(name, *map(seconds, now + then), f"{sum(then) / sum(now):.2f}×")


class _Stopwatch(event.Listener):
    """A kernel's time includes that of the helpers that it is the first to call."""

    def __init__(self) -> None:
        self.began: list[float] = []
        self.by_kernel: dict[str, float] = Counter()

    def on_start(self, _: event.Event) -> None:
        self.began.append(time.thread_time())

    def on_end(self, compilation: event.Event) -> None:
        took, kernel = time.thread_time() - self.began.pop(), compilation.data["dispatcher"].py_func
        if not self.began:
            self.by_kernel[f"{kernel.__module__}.{kernel.__name__}".removeprefix("fcbm.")] += took


def time_kernels(folder: str) -> dict[str, float]:
    from fcbm.cli.main import run

    with event.install_listener("numba:compile", watch := _Stopwatch()):
        for out, words in (("city", CITY), ("epidemic", ("spread", f"{folder}/city", *EPIDEMIC))):
            run([*map(str, words), "--threads", "1", "--quiet", "--out", f"{folder}/{out}"])
    return watch.by_kernel


def compiling() -> None:
    with scratch() as folder:
        times, _ = apart(time_kernels, folder, env={"NUMBA_CACHE_DIR": str(folder / "cache")})
    heading("Kernel", "Compiling")
    for name, took in Counter(times).most_common():
        row(f"`{name}`", seconds(took))
    row(f"all {len(times)}", seconds(sum(times.values())))
