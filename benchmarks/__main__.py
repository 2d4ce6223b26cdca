"""Time seisgpu beside its peers, and print Markdown tables."""

import argparse
import os
import platform
import warnings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help="workloads (default: all), or studies such as counts; docs/performance.md has all names",
    )
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu", help="peers always use the CPU")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    parser.add_argument("--threads", type=int, default=cores, help="for us and the peers alike")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()

    # Peers read these when they are imported. PyLops uses one core without the first.
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[name] = str(options.threads)
    os.environ["CUPY_PYLOPS"] = "0"
    warnings.filterwarnings("ignore", "(?s).*no transformation for parallel execution")

    from benchmarks import harness, suite
    from seisgpu.backend.cuda import runtime

    on_gpu = options.device == "cuda"
    if on_gpu and (problem := runtime.gpu_problem()):
        raise SystemExit(f"no usable GPU: {problem}")
    print(f"{runtime.gpu_name() + '; ' if on_gpu else ''}{platform.machine()}, {options.threads} threads\n")
    suite.run(options.names, harness.Setup(on_gpu, options.threads), options.repeats)


if __name__ == "__main__":
    main()
