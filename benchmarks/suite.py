"""Every workload and study, by name."""

import warnings

import seisgpu as sg
from benchmarks import (
    counts,
    denoising,
    files,
    filtering,
    flows,
    growth,
    harness,
    imaging,
    land,
    launches,
    migrations,
    moveout,
    scaling,
    shapes,
    surveys,
    waves,
)
from benchmarks.harness import Setup

_FAMILIES = (
    (filtering.bandpass, filtering.fan, filtering.fan_wide, filtering.agc, moveout.nmo),
    (moveout.demultiple, moveout.demultiple_shared, moveout.high_resolution, moveout.conjugate_gradients),
    (moveout.hyperbolic, imaging.depth_plain, imaging.depth_full, imaging.time),
    (filtering.spiking, denoising.fx, waves.stencil, files.segy_read, files.ibm_write),
    (
        imaging.time_3d,
        imaging.traveltimes,
        moveout.semblance,
        denoising.tx,
        denoising.inversion,
        filtering.sparse,
    ),
)
WORKLOADS = {workload.__name__.replace("_", "-"): workload for family in _FAMILIES for workload in family}
STUDIES = {
    "scaling": scaling.scaling,
    "shapes": shapes.shapes,
    "counts": counts.counts,
    "launches": launches.launches,
    "limits": scaling.limits,
    "streaming": files.streaming,
    "flows": flows.flows,
    "land": land.land,
    "surveys": surveys.surveys,
    "growth": growth.growth,
    "migrations": migrations.migrations,
}


def run(names: list[str], setup: Setup, repeats: int) -> None:
    """Print a table of the named workloads, by default all and the counts, and one for each named study."""
    if unknown := set(names) - {*WORKLOADS, *STUDIES}:
        raise SystemExit(f"there is no {', '.join(unknown)}; choose from {', '.join(WORKLOADS | STUDIES)}")
    sg.set_num_threads(setup.threads)
    chosen = [WORKLOADS[name] for name in names or WORKLOADS if name in WORKLOADS]
    with warnings.catch_warnings(action="ignore", category=sg.radon.AliasWarning):
        if chosen:
            cases = (case for workload in chosen for case in workload(setup))
            harness.print_table(harness.HEADINGS, (harness.compare(case, setup, repeats) for case in cases))
        for name in names or ["counts"]:
            if name in STUDIES:
                STUDIES[name](setup, repeats)
