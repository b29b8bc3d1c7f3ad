"""Many fits at once against separate ones: python -m benchmarks.groups speed

Every measurement runs in a new process. "Cold" is a new process with the disk cache of compiled code
already filled: what a script run once for each group would pay, and the harder peer to beat.
"""

import json
import subprocess
import sys
import threading
import time

GROUPS, ROWS = 70, 1000
# Separate calls all cost the same, so this many stand for the rest.
TIMED_CALLS = 14


def make_model(rows):
    import ordinal_pp as opp

    return opp.OrderedProbit("y ~ x1 + x2 + x3 + x4 + x5 + x6", rows)


def simulate(groups):
    import ordinal_pp as opp

    data = opp.datasets.simulate_ordinal(groups * ROWS, beta=[0.5, 0.2, -0.2, 0.1, -0.1, 0.05, 0], seed=1)
    return data.assign(group=data.index // ROWS)


def alone():
    make_model(simulate(1)).fit(seed=1, progress=False).summary()


def together(groups, draws):
    """The peak memory of this process and its workers together."""
    import psutil

    import ordinal_pp as opp

    data, peak, done, me = simulate(groups), [0], threading.Event(), psutil.Process()

    def watch():
        while not done.wait(0.5):
            peak[0] = max(peak[0], sum(one.memory_info().rss for one in [me, *me.children()]))

    watcher = threading.Thread(target=watch)
    watcher.start()
    fits = opp.fit_groups(make_model, data, by="group", draws=draws, seed=1, progress=False)
    done.set()
    watcher.join()
    sizes = {"megabytes": peak[0] / 1e6, "table": data.memory_usage().sum() / 1e6}
    print(json.dumps(sizes | {"ok": int(fits.diagnostics["ok"].sum())}))


def timed(*arguments):
    began = time.perf_counter()
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.groups", *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return time.perf_counter() - began, printed


def speed():
    timed("alone")
    separate = sum(timed("alone")[0] for _ in range(TIMED_CALLS)) * GROUPS / TIMED_CALLS
    print(f"{GROUPS} separate cold fits of {ROWS:,} rows, scaled from {TIMED_CALLS}: {separate:.0f} s")
    seconds, printed = timed("together", GROUPS, 1000)
    passed = json.loads(printed)["ok"]
    print(f"fit_groups: {seconds:.1f} s, {seconds / separate:.3f} of that; {passed} fits pass their checks")
    for groups in (GROUPS, 10 * GROUPS):
        found = json.loads(timed("together", groups, 100)[1])
        print(
            f"{groups} groups, 100 draws a chain: all processes peak at {found['megabytes']:,.0f} MB, the "
            f"table's {found['table']:.0f} MB included"
        )


if __name__ == "__main__":
    parts = {"speed": speed, "alone": alone, "together": together}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
