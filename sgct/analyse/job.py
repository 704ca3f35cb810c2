"""The job that summarises a study."""

from pathlib import Path

from sgct.analyse.aggregate import write_table
from sgct.analyse.cautions import cautions
from sgct.analyse.headline import headlines, written_answers
from sgct.analyse.summary import summary_and_expansion
from sgct.cases.datasets import read_dataset, write_dataset
from sgct.plan.layout import case_file, read_json, solution_file, write_text


def summarise(request: str, partial: str = "") -> None:
    """With `partial`, a case whose file is missing gets NaN."""
    content = read_json(Path(request))
    folder, sweep = Path(content["folder"]), content["sweep"]
    files = [(case_file(key), solution_file(key)) for key in content["cases"]]
    cases = (
        None if partial and not (folder / name).exists() else read_dataset(folder / name)
        for name, _ in files
    )
    summary, expansion = summary_and_expansion(cases, files, content, folder.name)
    fits = summary[[name for name in summary.data_vars if str(name).startswith("fit_")]]
    by_level = summary[[name for name in summary.data_vars if "level" in summary[name].dims]]
    write_dataset(expansion, folder / "expansion.nc")
    write_dataset(fits, folder / "fits.nc")
    write_table(fits, [*sweep, "probe"], folder / "fits.csv")
    write_table(by_level, [*sweep, "probe", "level"], folder / "summary.csv")
    write_table(written_answers(summary), [*sweep, "probe"], folder / "answers.csv")
    write_dataset(summary, folder / "summary.nc")
    write_text(folder / "answers.txt", "".join(f"{line}\n" for line in headlines(summary)))
    if found := cautions(summary):
        write_text(folder / "cautions.txt", "\n".join(found) + "\n")
    else:
        (folder / "cautions.txt").unlink(missing_ok=True)
