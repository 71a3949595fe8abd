"""The command that fits times to observed runs."""

from dataclasses import dataclass
from typing import Annotated, Any

from graphfl.cli.options import Source, Text, Texts, flags_in
from graphfl.errors import InputError, tell

_log, _output = flags_in("The log"), flags_in("Output")


@dataclass
class Log:
    """The observed runs, and how to read them."""

    runs: Annotated[str, _log("FILE", "A row for each run: where to, and how long it took.")]
    duration: Annotated[Text, _log("COLUMN", "Seconds, minutes or m:ss.")] = None
    start: Annotated[Text, _log("COLUMN", "The time stamp of leaving.")] = None
    end: Annotated[Text, _log("COLUMN", "The time stamp of arriving.")] = None
    origin: Annotated[Texts, _log("COLUMN", "A station's id; or twice, for x and y.")] = None
    destination: Annotated[Texts, _log("COLUMN", "An id or a point; or twice, for x and y.")] = None
    periods: Annotated[
        Texts, _log("NAME=HOURS", 'As in "rush=Mon-Fri 7-9,16-18". Repeat it; or name a column.')
    ] = None
    dayfirst: Annotated[
        bool | None, _log(None, "How to read 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None
    timezone: Annotated[Text, _log("ZONE", "For stamps in UTC: Europe/Lisbon.")] = None
    workers: Annotated[int | None, _log("N", "Threads. Default: all cores.")] = None


@dataclass
class FitOutput:
    """What to write."""

    output: Annotated[
        Texts,
        _output("FILE", ".json to use it again, .html or an image. Repeat it.", "--output", "-o"),
    ] = None
    json: Annotated[bool, _output(None, "Print the fit as JSON, not the summary.", "--json")] = (
        False
    )
    progress: Annotated[bool, _output(None, "Show progress on standard error.")] = True


def calibrate(source: Source, log: Log, output: FitOutput) -> None:
    """Fit the times to observed runs. Other commands take the result as --calibration.

    graphfl calibrate city.osm.pbf --runs runs.csv -o times.json -o fit.html
    """
    from graphfl import calibrating
    from graphfl.calibration import stored
    from graphfl.cli import loading, running

    targets = [
        running.checked_output(path, source, calibrating.SUFFIXES, {"runs": log.runs})
        for path in output.output or []
    ]
    keywords: dict[str, Any] = vars(log) | {"runs": loading.log_table(source, "runs", log.runs)}
    keywords["periods"] = _periods(log.periods)
    fit = calibrating.calibrate(running.loaded(source, progress=output.progress), **keywords)
    print(stored.as_text(fit._fit) if output.json else fit.summary(), flush=True)
    for target in targets:
        fit.save(target)
        if output.progress:
            tell(f"Wrote {target}")


def _periods(texts: list[str] | None) -> Any:
    if not texts or (len(texts) == 1 and "=" not in texts[0]):
        return texts[0] if texts else None
    hours: dict[str, list[str]] = {}
    for text in texts:
        name, _, span = text.rpartition("=")
        if not name:
            raise InputError(f'--periods {text!r} cannot be used. Write it as "night=22-6".')
        hours.setdefault(name.strip(), []).append(span)
    return hours
