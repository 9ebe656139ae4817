"""`fcbm paper`."""

from pathlib import Path

from fcbm.cli.bars import showing_progress


def paper(
    *,
    out: Path,
    seed: int | None = None,
    samples: int = 10,
    threads: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> None:
    """Repeat the paper's experiment: nine cities, their degree distributions and the estimates.

    Parameters
    ----------
    out
        The folder for figure.png, figure.pdf, summary.csv and paper.json.
    seed
        Decides every random draw. If absent, one is drawn and recorded.
    samples
        How many networks to draw from each model. The paper has 10.
    threads
        All cores by default, or the job's CPU quota. The result does not depend on it.
    overwrite
        Replace an earlier result in the folder, once this one is complete.
    quiet
        Show only warnings and errors.
    """
    from fcbm.runs.paper import repeat_paper

    with showing_progress(quiet):
        result = repeat_paper(out, seed=seed, samples=samples, threads=threads, overwrite=overwrite)
    if not quiet:
        print(_table(result["summary"]))
        print("tv: the total variation distance from the degrees that the exact model drew.")
        print(f"Seed {result['seed']}. Wrote {out}. Open {out / 'figure.png'}")


def _table(rows: list[dict[str, str | float]]) -> str:
    columns = []
    for name in rows[0]:
        is_text = isinstance(rows[0][name], str)
        cells = [name, *(str(row[name]) if is_text else f"{row[name]:.3f}" for row in rows)]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))
