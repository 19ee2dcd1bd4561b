"""hypec beside each peer on one thread: the time of a trajectory, and whether their statistics agree."""

import json
import math
import sys
from dataclasses import dataclass, field

from hypec_runs import execute, simulate, trajectories_for, workload
from options import Options
from peers.common import PAIRS
from tables import at_least, at_most, figure, progress, table

NAMES = {
    "hypec": "hypec",
    "c": "C",
    "heyoka": "heyoka",
    "rebop": "rebop",
    "roadrunner": "libRoadRunner",
    "scipy": "SciPy",
}
#: Times as fast as the fastest peer other than C, at least.
LEAD = {"genes": 4, "pendulum": 3, "sir": 2, "orbiter": 30, "servers": 100, "robertson": 3}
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

    def lead_over(self, peer: str) -> float:
        return self.samples[peer].microseconds / self.samples["hypec"].microseconds

    def gap(self, peer: str) -> float:
        """From hypec's mean to the peer's, in standard errors of their difference."""
        ours, theirs = self.samples["hypec"], self.samples[peer]
        return (theirs.mean - ours.mean) / (self.std_dev * math.sqrt(1 / ours.trajectories + 1 / theirs.trajectories))


def hold(name: str, options: Options) -> Contest:
    """The programs take turns, so that a slow spell of the machine falls on all of them."""
    peers = [peer for peer, workloads in PAIRS.items() if name in workloads]
    contest = Contest(name, {program: Sample() for program in ["hypec", *peers]})
    count = trajectories_for(options.seconds, workload(name))
    for seed in range(1, options.rounds + 1):
        progress(f"{name}, round {seed}")
        run = simulate(workload(name), count, seed=seed)
        statistic = run.output["measures"]["stat"]
        contest.samples["hypec"].add(run.microseconds_per_trajectory, count, statistic["mean"])
        contest.std_dev = statistic["std_dev"]
        for peer in peers.copy():
            driver = [sys.executable, "-m", "peers.time_peer", peer, name]
            found = json.loads(execute([*driver, "--seconds", options.seconds, "--seed", seed]).stdout)
            microseconds, trajectories = found["microseconds_per_trajectory"], found["trajectories"]
            contest.samples[peer].add(microseconds, trajectories, found["mean"])
            if microseconds * trajectories > OVERRUN * 1e6 * options.seconds:
                peers.remove(peer)
    return contest


def times(contest: Contest) -> list[str]:
    samples = [contest.samples.get(program) for program in NAMES]
    return [contest.name, *(figure(sample.microseconds) if sample else "" for sample in samples)]


def ratios(contest: Contest) -> list[str]:
    name, samples = contest.name, contest.samples
    fastest = min((peer for peer in samples if peer not in ("hypec", "c")), key=contest.lead_over, default=None)
    general = (
        at_least(contest.lead_over(peer), goal if name in GENERAL else None) if peer in samples else ""
        for peer, goal in GENERAL_LEAD.items()
    )
    lag = at_most(1 / contest.lead_over("c"), LAG.get(name)) if "c" in samples else ""
    lead = [NAMES[fastest], at_least(contest.lead_over(fastest), LEAD[name])] if fastest else ["", ""]
    return [name, *lead, *general, lag]


def agreement(contest: Contest) -> list[str]:
    ours = contest.samples["hypec"]
    gaps = (f"{contest.gap(peer):+.1f}" if peer in contest.samples else "" for peer in PAIRS)
    return [contest.name, f"{ours.mean:.6g} ± {contest.std_dev / math.sqrt(ours.trajectories):.2g}", *gaps]


def section(options: Options) -> None:
    contests = [hold(name, options) for name in options.workloads]
    table("Microseconds per trajectory, on one thread", ["Workload", *NAMES.values()], map(times, contests))
    leads = [f"Times as fast as {NAMES[peer]}" for peer in GENERAL_LEAD]
    header = ["Workload", "Fastest peer", "Times as fast as it", *leads, "Time over C's"]
    table("Ratios", header, map(ratios, contests))
    header = ["Workload", "hypec's mean", *(NAMES[peer] for peer in PAIRS)]
    table("How far each peer's mean is from hypec's, in standard errors", header, map(agreement, contests))

    pairs = [(contest, peer) for contest in contests for peer in PAIRS if peer in contest.samples]
    if apart := [f"{peer} on {it.name}" for it, peer in pairs if not abs(it.gap(peer)) <= STANDARD_ERRORS]:
        raise SystemExit(f"The statistics disagree, so the times mean nothing: {', '.join(apart)}.")
