#!/usr/bin/env python3
"""Runs Vouch beside herd7 and GenMC, where they are on PATH, and prints times, peak memory and ratios as Markdown.

A time is the processor's, on one core, except in the table of two cores.
Exits with 1 if two tools disagree on an answer.
"""
import argparse
import os
import random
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

from families import long_thread, relaxed_cycles, render

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
AGAINST_HERD = [("sb", 12), ("lb", 12), ("chain", 12), ("counter", 3), ("writers", 4), ("fib", 2)]
AGAINST_GENMC = [("sb", 16), ("lb", 12), ("lb", 16), ("chain", 16), ("counter", 5), ("writers", 6), ("fib", 4), ("fib", 5), ("fib", 6)]
TABLES = ("genmc", "herd7", "folders", "promises", "algorithms", "length", "cores")
PEERS = {"genmc": "genmc", "herd7": "herd7", "folders": "herd7"}
# A run shorter than this is repeated, and the fastest counts.
REPEAT_BELOW_SECONDS = 1.0
SCALING_ROUNDS = 7
CYCLIC_PROGRAMS = 40
# A child's peak memory counts from this script's size, so the script keeps only so much of an output.
KEPT_OUTPUT = 1 << 20


class Measured(NamedTuple):
    seconds: float
    mebibytes: float
    output: str
    timed_out: bool
    wall_seconds: float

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
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - started
            timer.cancel()
            child.returncode = 0
            output.seek(0)
            timed_out = os.WIFSIGNALED(status)
            return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read(KEPT_OUTPUT), timed_out, seconds)

    def measure(self, *command: str | Path) -> Measured:
        words = [str(word) for word in command]
        first = self.once(words)
        return min([first, *(self.once(words) for _ in range(4 if first.seconds < REPEAT_BELOW_SECONDS else 0))])

    def ours(self, *arguments: str | Path) -> Measured:
        return self.measure(self.vouch, *arguments, "--jobs", "1")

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
            ours = [self.ours("run", path, "--model", model, "--herd") for model in ("rc11", "vrc11")]
            differences = None if theirs.timed_out else sum(differing(theirs.output, run.output) for run in ours)
            cells = [cell for run in ours for cell in (run, ratio(theirs, run))]
            row(f"{name} {size}", theirs, *cells, self.agreement(f"{name} {size}", differences))

    def against_genmc(self) -> None:
        models = ("rc11", "vrc11", "ps2", "psir")
        heading("input", "GenMC", *(f"Vouch, {model}" for model in models), "answers")
        for name, size in AGAINST_GENMC:
            genmc = ("genmc", "-rc11", "--disable-estimation")
            theirs, path = self.measure(*genmc, self.family(name, size, "c")), self.family(name, size, "litmus")
            ours = [self.ours("run", path, "--json", "--model", model) for model in models]
            checked = self.once([*genmc, str(self.family(name, size, "checked"))])
            exists = '"exists":true' in ours[0].output
            differences = None if checked.timed_out else int(("Safety violation" in checked.output) != exists)
            cells = [f"{run} ({ratio(theirs, run)})" for run in ours]
            row(f"{name} {size}", theirs, *cells, self.agreement(f"{name} {size}", differences))

    def folders(self, folders: list[Path], variant: str | None) -> None:
        if not folders:
            return
        heading("folder", "files", "herd7", "Vouch", "ratio", "answers")
        for folder in folders:
            files = sorted(folder.glob("*.litmus"))
            is_c = files[0].read_text().startswith("C ")
            theirs = self.measure("herd7", *(("-model", "rc11.cat") if is_c else ()), *(("-variant", variant) if variant else ()), *files)
            ours = self.ours("run", "--herd", *(("--model", "rc11") if is_c else ()), *files)
            differences = None if theirs.timed_out else differing(theirs.output, ours.output)
            row(folder.name, len(files), theirs, ours, ratio(theirs, ours), self.agreement(folder.name, differences))

    def promises(self) -> None:
        heading("seed", "complete", "ps2, median", "ps2, slowest", "ps2 over psir, median", "ps2 over psir, greatest")
        path = self.scratch / "cycles.vch"
        for seed in (1, 2, 3):
            dice, runs = random.Random(seed), []
            for _ in range(CYCLIC_PROGRAMS):
                path.write_text(relaxed_cycles(dice))
                runs.append([self.ours("run", path, "--json", "--model", model) for model in ("ps2", "psir")])
            complete = sum('"complete":true' in ps2.output for ps2, _ in runs)
            times, ratios = [ps2.seconds for ps2, _ in runs], [ps2.seconds / psir.seconds for ps2, psir in runs]
            row(seed, f"{complete} of {len(runs)}", f"{statistics.median(times):.2g} s", f"{max(times):.2g} s",
                f"{statistics.median(ratios):.1f}×", f"{max(ratios):.1f}×")

    def length(self) -> None:
        limits = ("--max-memory", "128M", "--timeout", "0.2")
        heading("stores", "no limit", f"`{' '.join(limits)}`")
        path = self.scratch / "long.vch"
        for stores in (1000, 4700):
            path.write_text(long_thread(stores))
            row(stores, self.ours("run", path), self.ours("run", path, *limits))

    def algorithms(self) -> None:
        heading("example", "ps2", "psir")
        for path in sorted((EXAMPLES / "algorithms").glob("*.vch")):
            runs = [self.ours("check", path, "--model", model) for model in ("ps2", "psir")]
            row(path.stem, *(f"{' '.join(re.findall(r'certified(?= under)|refuted|bounded|unknown', run.output)[:1])}, {run}" for run in runs))

    def scaling(self) -> None:
        heading("job", "one core", "two cores", "ratio")
        jobs: dict[str, tuple[str | Path, ...]] = {
            "run, fib 7": ("run", self.family("fib", 7, "litmus"), "--model", "rc11", "--json"),
            "test-pass, reorder": ("test-pass", "--pass", "reorder", "--model", "ps2", "--count", "10000"),
        }
        for name, arguments in jobs.items():
            # The two take turns, so that a change in the machine's speed affects both.
            commands = [[self.vouch, *map(str, arguments), "--jobs", count] for count in ("1", "2")]
            rounds = [[self.once(command) for command in commands] for _ in range(SCALING_ROUNDS)]
            one, two = (statistics.median_low(run._replace(seconds=run.wall_seconds) for run in runs) for runs in zip(*rounds))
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
    parser.add_argument("--table", action="append", choices=TABLES, help="print only this table; may be repeated")
    parser.add_argument("--variant", help="herd7's variant for the folders, such as `mixed`")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.vouch.resolve(), options.timeout, Path(scratch))
        tables = {"genmc": bench.against_genmc, "herd7": bench.against_herd,
                  "folders": lambda: bench.folders(options.folders, options.variant), "promises": bench.promises,
                  "algorithms": bench.algorithms, "length": bench.length, "cores": bench.scaling}
        for name in options.table or TABLES:
            if name in PEERS and not shutil.which(PEERS[name]):
                print(f"{PEERS[name]} is not on PATH, so the table `{name}` is left out.")
                continue
            tables[name]()
    if bench.disagreements:
        print(f"\nThe answers differ on: {', '.join(bench.disagreements)}")
    return int(bool(bench.disagreements))


if __name__ == "__main__":
    sys.exit(main())
