"""Builds the peers that run without Python, when they are first wanted and whenever their sources change.

Each program takes a workload, seconds and a seed, and prints its trajectories, seconds, mean and standard error.
"""

import functools
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

SOURCES = Path(__file__).parent
BUILDS = Path(os.environ.get("CARGO_TARGET_DIR") or SOURCES.parents[1] / "target").resolve() / "native-peers"
HEYOKA_PACKAGES = ("heyoka=7.9.1", "libboost-headers", "tbb-devel", "gxx")


def run(*command: object, **environment: str) -> None:
    words = [str(word) for word in command]
    subprocess.run(words, check=True, capture_output=True, text=True, env=os.environ | environment)


def build_floor(source: Path, program: Path) -> None:
    # The vectoriser slows the random numbers.
    run("gcc", "-O3", "-march=native", "-fno-math-errno", "-fno-tree-vectorize", source, "-o", program, "-lm")


def build_lanes(processor: str, source: Path, program: Path) -> None:
    flags = ("-O3", f"-march={processor}", "-mtune=native", "-fno-math-errno", "-ffp-contract=fast", "-Wno-psabi")
    run("g++", *flags, source, "-o", program)


def build_heyoka(source: Path, program: Path) -> None:
    """heyoka's headers need a newer compiler than Debian's, so that comes from conda-forge with it."""
    prefix = BUILDS / "heyoka"
    if not (prefix / "include" / "heyoka").exists():
        run("micromamba", "create", "--yes", "--prefix", prefix, "--channel", "conda-forge", *HEYOKA_PACKAGES)
    # The library was built with GCC 14, whose names for its templates are those of ABI 19.
    flags = ("-std=c++23", "-fabi-version=19", "-O2", "-march=native", f"-I{prefix}/include")
    libraries = (f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lheyoka", "-lfmt")
    run(prefix / "bin" / "g++", *flags, source, "-o", program, *libraries)


def build_rebop(source: Path, program: Path) -> None:
    """In a copy, so that cargo writes nothing beside the sources."""
    crate = shutil.copytree(source, BUILDS / "rebop", dirs_exist_ok=True)
    folders = ("--manifest-path", crate / "Cargo.toml", "--target-dir", crate / "target")
    run("cargo", "build", "--release", *folders, RUSTFLAGS="-C target-cpu=native")
    shutil.copy(crate / "target" / "release" / "rebop-macro", program)


#: Each peer's source, and how to build it.
RECIPES: dict[str, tuple[str, Callable[[Path, Path], None]]] = {
    "c": ("floor.c", build_floor),
    "lanes": ("lanes.cpp", functools.partial(build_lanes, "native")),
    "lanes_avx2": ("lanes.cpp", functools.partial(build_lanes, "x86-64-v3")),
    "heyoka_batch": ("heyoka_batch.cpp", build_heyoka),
    "rebop_macro": ("rebop_macro", build_rebop),
}


@functools.cache
def built(peer: str) -> Path | None:
    """The peer's program, or None if this machine cannot build it. Then it says why."""
    name, build = RECIPES[peer]
    source, program = SOURCES / name, BUILDS / peer
    changed = max(path.stat().st_mtime for path in (Path(__file__), source, *source.rglob("*")))
    if program.exists() and program.stat().st_mtime >= changed:
        return program
    print(f"… building {peer}", file=sys.stderr, flush=True)
    BUILDS.mkdir(parents=True, exist_ok=True)
    try:
        build(source, program)
    except FileNotFoundError as error:
        reason = f"there is no {error.filename}"
    except subprocess.CalledProcessError as error:
        reason = f"{Path(error.cmd[0]).name} failed:\n{error.stderr}"
    else:
        return program
    print(f"Skipping {peer}, because {reason}", file=sys.stderr, flush=True)
    return None
