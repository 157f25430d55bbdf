"""Two books in one fit, against their two separate runs."""

import lobhawkes
from measuring import fresh_job, row

NAMES = "SIMULATED-BUND", "SIMULATED-DAX"


def main(options):
    days = 4 if options.quick else 20
    source, out = options.work / f"pair-{days}", options.work / "joint"
    if not (source / "_truth.zip").exists():
        lobhawkes.simulate(source, preset="bund-dax", days=days)
    flags = source, "--config", "bund", "--model", "book"
    apart = sum(fresh_job(1, out, *flags, "--instrument", name)[0] for name in NAMES)
    worker = fresh_job(1, out, source, "--config", "bund")[1]["worker"]
    row("The largest worker, where each instrument is solved and drawn in a task", f"{worker:.0f} MB")
    together, peaks = fresh_job(1, out, *flags, "--joint", ",".join(NAMES))
    row(
        f"Two books of 24 components over {days} days, one run each",
        f"{together / apart:.2f}× their separate runs ({together:.0f} s and {apart:.0f} s); worker "
        f"{peaks['worker']:.0f} MB",
    )
    (lead,) = lobhawkes.open_results(out).table("leads").to_pylist()
    delay = ", ".join(f"{1000 * lead[name]:.3f}" for name in ("delay_s", "delay_s_low", "delay_s_high"))
    row("The leader, and its delay with the interval (truth: the Bund, 2 ms)", f"{lead['first']}: {delay} ms")
