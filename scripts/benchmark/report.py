"""The tables that the benchmark prints."""

from benchmark.answers import ITERATIONS
from benchmark.measuring import CONTENDERS, OURS, Record

LEGEND = f"""Times are in seconds. A ratio is the median over that of {OURS}: above 1, {OURS} is faster.
The first run is not in the median; for {OURS} it includes importing Numba, compiling and reversing edges.
Loading starts from arrays in memory. Peak memory is the whole process's, with those arrays."""


def report(records: dict[str, Record]) -> str:
    sections = [_timings(task, records) for task in records[OURS].seconds]
    return "\n" + "\n\n".join([*sections, _loading(records), LEGEND])


def _timings(task: str, records: dict[str, Record]) -> str:
    ours = records[OURS].median(task)
    lines = [_line(task, "median", "least", "most", "ratio", "first run", remark="answer")]
    for name, record in records.items():
        if task not in record.seconds:
            continue
        first, *later = record.seconds[task]
        middle, later = record.median(task), later or [first]
        remark = "WRONG" if task in record.wrong else "right"
        if task == "pagerank":
            remark += ", run to convergence" if CONTENDERS[name].converges else f", {ITERATIONS} iterations"
        times = (f"{seconds:.4f}" for seconds in (middle, min(later), max(later)))
        lines.append(_line(name, *times, f"{middle / ours:.2f}", f"{first:.4f}", remark=remark))
    return "\n".join(lines)


def _loading(records: dict[str, Record]) -> str:
    lines = [
        _line(name, f"{r.load_seconds:.4f}", f"{r.peak_bytes / 2**20:,.0f}") for name, r in records.items()
    ]
    return "\n".join([_line("", "load", "peak MiB"), *lines])


def _line(name: str, *cells: str, remark: str = "") -> str:
    return f"{name:<14}{''.join(f'{cell:>11}' for cell in cells)}  {remark}".rstrip()
