#!/usr/bin/env python3
"""Runs Vouch beside herd7 and GenMC, where they are on PATH, and prints times, peak memory and ratios as Markdown.

Exits with 1 if two tools disagree on an answer.
"""
import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from families import render

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
AGAINST_HERD = [("sb", 12), ("lb", 12), ("chain", 12), ("counter", 3), ("writers", 4), ("fib", 2)]
AGAINST_GENMC = [("sb", 16), ("lb", 12), ("lb", 16), ("chain", 16), ("counter", 5), ("writers", 6), ("fib", 6)]
# Every write there can be promised with many values, and the search under ps2 does not finish.
PROMISE_FREE_ONLY = {"fib"}
# A run shorter than this is repeated, and the fastest counts.
REPEAT_BELOW_SECONDS = 1.0
SCALING_ROUNDS = 7
# A child's peak memory counts from this script's size, so the script keeps only so much of an output.
KEPT_OUTPUT = 1 << 20


class Measured(NamedTuple):
    seconds: float
    mebibytes: float
    output: str
    timed_out: bool

    def __str__(self) -> str:
        return f"{'over ' if self.timed_out else ''}{self.seconds:.3g} s, {self.mebibytes:.0f} MiB"


class Bench:
    def __init__(self, vouch: Path, timeout: float, scratch: Path) -> None:
        self.vouch, self.timeout, self.scratch = str(vouch), timeout, scratch
        self.disagreements: list[str] = []

    def once(self, command: list[str]) -> Measured:
        with tempfile.TemporaryFile("w+") as output:
            started = time.perf_counter()
            child = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL)
            timer = threading.Timer(self.timeout, child.kill)
            timer.start()
            _, _, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - started
            timer.cancel()
            child.returncode = 0
            output.seek(0)
            return Measured(seconds, usage.ru_maxrss / 1024, output.read(KEPT_OUTPUT), seconds >= self.timeout)

    def measure(self, *command: str | Path) -> Measured:
        words = [str(word) for word in command]
        first = self.once(words)
        return min([first, *(self.once(words) for _ in range(4 if first.seconds < REPEAT_BELOW_SECONDS else 0))])

    def family(self, name: str, size: int, form: str) -> Path:
        path = self.scratch / f"{name}{size}-{form}.{'litmus' if form == 'litmus' else 'c'}"
        path.write_text(render(name, size, form))
        return path

    def agreement(self, what: str, differences: int | None) -> str:
        if differences:
            self.disagreements.append(what)
        return "not known" if differences is None else f"{differences} DIFFER" if differences else "agree"

    def against_herd(self) -> None:
        heading("input", "herd7", "Vouch, rc11", "ratio", "Vouch, vrc11", "ratio", "answers")
        for name, size in AGAINST_HERD:
            path = self.family(name, size, "litmus")
            theirs = self.measure("herd7", "-model", "rc11.cat", path)
            ours = [self.measure(self.vouch, "run", path, "--model", model, "--herd") for model in ("rc11", "vrc11")]
            differences = None if theirs.timed_out else sum(differing(theirs.output, run.output) for run in ours)
            cells = [cell for run in ours for cell in (run, ratio(theirs, run))]
            row(f"{name} {size}", theirs, *cells, self.agreement(f"{name} {size}", differences))

    def against_genmc(self) -> None:
        models = ("rc11", "vrc11", "ps2", "psir")
        heading("input", "GenMC", *(f"Vouch, {model}" for model in models), "Vouch, rc11, one core", "answers")
        for name, size in AGAINST_GENMC:
            genmc = ("genmc", "-rc11", "--disable-estimation")
            theirs, path = self.measure(*genmc, self.family(name, size, "c")), self.family(name, size, "litmus")
            flags = [("--model", model) for model in models] + [("--model", "rc11", "--jobs", "1")]
            ours = [None if name in PROMISE_FREE_ONLY and "ps2" in flag else self.measure(self.vouch, "run", path, "--json", *flag) for flag in flags]
            checked = self.once([*genmc, str(self.family(name, size, "checked"))])
            exists = ours[0] is not None and '"exists":true' in ours[0].output
            differences = None if checked.timed_out else int(("Safety violation" in checked.output) != exists)
            cells = ["not run" if run is None else f"{run} ({ratio(theirs, run)})" for run in ours]
            row(f"{name} {size}", theirs, *cells, self.agreement(f"{name} {size}", differences))

    def folders(self, folders: list[Path]) -> None:
        heading("folder", "files", "herd7", "Vouch", "ratio", "answers")
        for folder in folders:
            files = sorted(folder.glob("*.litmus"))
            is_c = files[0].read_text().startswith("C ")
            theirs = self.measure("herd7", *(("-model", "rc11.cat") if is_c else ()), *files)
            ours = self.measure(self.vouch, "run", "--herd", *(("--model", "rc11") if is_c else ()), *files)
            differences = None if theirs.timed_out else differing(theirs.output, ours.output)
            row(folder.name, len(files), theirs, ours, ratio(theirs, ours), self.agreement(folder.name, differences))

    def algorithms(self) -> None:
        heading("example", "ps2", "psir")
        for path in sorted((EXAMPLES / "algorithms").glob("*.vch")):
            runs = [self.measure(self.vouch, "check", path, "--model", model) for model in ("ps2", "psir")]
            row(path.stem, *(f"{' '.join(re.findall(r'certified(?= under)|refuted|bounded|unknown', run.output)[:1])}, {run}" for run in runs))

    def scaling(self) -> None:
        heading("job", "one core", "two cores", "ratio")
        jobs: dict[str, tuple[str | Path, ...]] = {
            "run, fib 7": ("run", self.family("fib", 7, "litmus"), "--model", "rc11", "--json"),
            "test-pass, reorder": ("test-pass", "--pass", "reorder", "--model", "ps2", "--count", "2000"),
        }
        for name, arguments in jobs.items():
            # The two take turns, so that a change in the machine's speed affects both.
            commands = [[self.vouch, *map(str, arguments), "--jobs", count] for count in ("1", "2")]
            rounds = [[self.once(command) for command in commands] for _ in range(SCALING_ROUNDS)]
            one, two = (statistics.median_low(runs) for runs in zip(*rounds))
            row(name, one, two, ratio(one, two))


def tests(log: str) -> set[tuple[str, frozenset[frozenset[str]] | None]]:
    """Each test in a herd log, with its final states; of a racy one only that fact is kept."""
    found = set()
    for lines in (text.splitlines() for text in re.split(r"^(?=Test )", log, flags=re.M)[1:]):
        states = frozenset(frozenset(re.sub(r"[][]", "", line).split()) for line in lines[2:2 + int(lines[1].split()[1])])
        found.add((lines[0].split()[1], None if "Undef" in lines else states))
    return found


def differing(theirs: str, ours: str) -> int:
    """How many of herd7's answers are not ours. It gives none for a test whose name it has seen before."""
    return len(tests(theirs) - tests(ours))


def ratio(slow: Measured, fast: Measured) -> str:
    times = slow.seconds / fast.seconds
    return f"{'over ' if slow.timed_out else 'under ' if fast.timed_out else ''}{times:.{0 if times >= 20 else 1}f}×"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vouch", type=Path)
    parser.add_argument("folders", nargs="*", type=Path, help="folders of litmus files, each run in one process")
    parser.add_argument("--timeout", type=float, default=30, help="seconds for one run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.vouch, options.timeout, Path(scratch))
        for peer in ("herd7", "genmc"):
            if not shutil.which(peer):
                print(f"{peer} is not on PATH, so nothing is compared with it.")
        if shutil.which("genmc"):
            bench.against_genmc()
        if shutil.which("herd7"):
            bench.against_herd()
            if options.folders:
                bench.folders(options.folders)
        bench.algorithms()
        bench.scaling()
    if bench.disagreements:
        print(f"\nThe answers differ on: {', '.join(bench.disagreements)}")
    return int(bool(bench.disagreements))


if __name__ == "__main__":
    sys.exit(main())
