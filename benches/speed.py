"""hypec beside each peer on one thread: the time of a trajectory, and whether their statistics agree."""

import json
import math
import sys
from dataclasses import dataclass, field

from hypec_runs import execute, simulate, trajectories_for, workload
from options import Options
from peers import native
from peers.common import PAIRS
from peers.time_peer import Timing, time_native
from tables import at_least, at_most, figure, progress, table

#: hypec as it chooses to run, and held to AVX2.
OURS = {"hypec": None, "hypec_avx2": "avx2"}
#: Code written by hand for one workload: a limit, and not a tool.
LIMITS = {"lanes": "Lanes", "lanes_avx2": "Lanes, AVX2", "c": "Scalar C"}
TOOLS = {
    "heyoka_batch": "heyoka, C++",
    "heyoka": "heyoka, Python",
    "rebop_macro": "rebop, macro",
    "rebop": "rebop, Python",
    "roadrunner": "libRoadRunner",
    "scipy": "SciPy",
}
NAMES = {"hypec": "hypec", "hypec_avx2": "hypec, AVX2", **LIMITS, **TOOLS}
#: Times as fast as the best tool, at least.
LEAD = {"genes": 4, "pendulum": 4, "sir": 4, "orbiter": 30, "servers": 100, "robertson": 3}
AVX2_LEAD = {"genes": 2.5, "pendulum": 2.5, "sir": 2.5}
#: Time over the hand-written lanes, at most.
LANES_LAG = 1.5
#: Time over the hand-written C, at most.
LAG = {"genes": 1.5, "pendulum": 1.5, "sir": 2, "orbiter": 5, "tanks": 2, "neuron": 2}
#: Times as fast as a general solver, at least, on the workloads of `GENERAL`.
GENERAL_LEAD = {"scipy": 100, "roadrunner": 1}
GENERAL = ("orbiter", "genes", "pendulum")
#: Two right means differ by more standard errors than this about once in 150,000 times.
STANDARD_ERRORS = 4.5
#: A peer whose shortest run is this many times longer than was asked for runs only once.
OVERRUN = 3


@dataclass
class Sample:
    """What the rounds of one program on one workload gave."""

    microseconds: float = math.inf
    trajectories: int = 0
    total: float = 0.0

    def add(self, microseconds: float, trajectories: int, mean: float) -> None:
        self.microseconds = min(self.microseconds, microseconds)
        self.trajectories += trajectories
        self.total += trajectories * mean

    @property
    def mean(self) -> float:
        return self.total / self.trajectories


@dataclass
class Contest:
    name: str
    samples: dict[str, Sample] = field(default_factory=dict)
    #: Of one trajectory's statistic, by hypec: a slow peer has too few trajectories to give its own.
    std_dev: float = 0.0

    def lead_over(self, peer: str, ours: str = "hypec") -> float:
        return self.samples[peer].microseconds / self.samples[ours].microseconds

    def gap(self, peer: str) -> float:
        """From hypec's mean to the peer's, in standard errors of their difference."""
        ours, theirs = self.samples["hypec"], self.samples[peer]
        return (theirs.mean - ours.mean) / (self.std_dev * math.sqrt(1 / ours.trajectories + 1 / theirs.trajectories))


def time_peer(peer: str, name: str, seconds: float, seed: int) -> Timing | None:
    if peer in native.RECIPES:
        return time_native(peer, name, seconds, seed)
    # In a process of its own, since several of these libraries bring their own LLVM.
    driver = [sys.executable, "-m", "peers.time_peer", peer, name, "--seconds", seconds, "--seed", seed]
    found = json.loads(execute(driver).stdout)
    return Timing(found["trajectories"], found["microseconds_per_trajectory"], found["mean"], found["std_error"])


def hold(name: str, options: Options) -> Contest:
    """The programs take turns, so that a slow spell of the machine falls on all of them."""
    peers = [peer for peer, workloads in PAIRS.items() if name in workloads]
    contest = Contest(name)
    count = trajectories_for(options.seconds, workload(name))
    for seed in range(1, options.rounds + 1):
        progress(f"{name}, round {seed}")
        for program, simd in OURS.items():
            run = simulate(workload(name), count, seed=seed, simd=simd)
            statistic = run.output["measures"]["stat"]
            contest.samples.setdefault(program, Sample()).add(run.microseconds_per_trajectory, count, statistic["mean"])
            contest.std_dev = statistic["std_dev"]
        for peer in peers.copy():
            if (timing := time_peer(peer, name, options.seconds, seed)) is None:
                continue
            microseconds, trajectories = timing.microseconds_per_trajectory, timing.trajectories
            contest.samples.setdefault(peer, Sample()).add(microseconds, trajectories, timing.mean)
            if microseconds * trajectories > OVERRUN * 1e6 * options.seconds:
                peers.remove(peer)
    return contest


def times(contest: Contest) -> list[str]:
    samples = [contest.samples.get(program) for program in NAMES]
    return [contest.name, *(figure(sample.microseconds) if sample else "" for sample in samples)]


def leads(contest: Contest) -> list[str]:
    name, samples = contest.name, contest.samples
    best = min((tool for tool in TOOLS if tool in samples), key=contest.lead_over, default=None)
    if best is None:
        return [name, "", "", "", *("" for _ in GENERAL_LEAD)]
    widest = at_least(contest.lead_over(best), LEAD[name])
    avx2 = at_least(contest.lead_over(best, "hypec_avx2"), AVX2_LEAD.get(name))
    general = (
        at_least(contest.lead_over(peer), goal if name in GENERAL else None) if peer in samples else ""
        for peer, goal in GENERAL_LEAD.items()
    )
    return [name, NAMES[best], widest, avx2, *general]


def lags(contest: Contest) -> list[str]:
    def lag(limit: str, ours: str, goal: float | None) -> str:
        return at_most(1 / contest.lead_over(limit, ours), goal) if limit in contest.samples else ""

    in_lanes = [lag("lanes", "hypec", LANES_LAG), lag("lanes_avx2", "hypec_avx2", LANES_LAG)]
    return [contest.name, *in_lanes, lag("c", "hypec", LAG.get(contest.name))]


def agreement(contest: Contest) -> list[str]:
    ours = contest.samples["hypec"]
    gaps = (f"{contest.gap(peer):+.1f}" if peer in contest.samples else "" for peer in PAIRS)
    return [contest.name, f"{ours.mean:.6g} ± {contest.std_dev / math.sqrt(ours.trajectories):.2g}", *gaps]


def section(options: Options) -> None:
    contests = [hold(name, options) for name in options.workloads]
    table("Microseconds per trajectory, on one thread", ["Workload", *NAMES.values()], map(times, contests))
    header = ["Workload", "Best tool", "Over it", "Over it, with AVX2", *(f"Over {NAMES[it]}" for it in GENERAL_LEAD)]
    table("hypec's lead: how many times as fast it is", header, map(leads, contests))
    table("hypec's time over that of code written by hand", ["Workload", *LIMITS.values()], map(lags, contests))
    header = ["Workload", "hypec's mean", *(NAMES[peer] for peer in PAIRS)]
    table("How far each peer's mean is from hypec's, in standard errors", header, map(agreement, contests))

    if skipped := {
        NAMES[peer] for it in contests for peer in PAIRS if it.name in PAIRS[peer] and peer not in it.samples
    }:
        print(f"\nThese could not be built, so the leads may be too high: {'; '.join(sorted(skipped))}.")

    pairs = [(contest, peer) for contest in contests for peer in PAIRS if peer in contest.samples]
    if apart := [f"{peer} on {it.name}" for it, peer in pairs if not abs(it.gap(peer)) <= STANDARD_ERRORS]:
        raise SystemExit(f"The statistics disagree, so the times mean nothing: {', '.join(apart)}.")
