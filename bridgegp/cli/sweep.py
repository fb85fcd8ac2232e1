"""``bridgegp run -m``: jobs from Hydra's sweeper, started by Hydra's launcher."""

import sys
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import HydraException
from omegaconf import OmegaConf

from bridgegp.cli import display, exits, folder
from bridgegp.cli.groups import group_names, hydra_session, require_option
from bridgegp.cli.job import Job, prepare_job, run_job
from bridgegp.cli.overrides import is_hydra_key, parse_overrides, quoted, split_word
from bridgegp.cli.schema import prefixed
from bridgegp.errors import InputError


def run_sweep(path: Path | None, words: Sequence[str]) -> int:
    """Run every job in a numbered folder, and return the worst of their exit codes."""
    words = [_for_hydra(word) for word in words]
    with hydra_session() as hydra:
        try:
            first = _first_valid_job(path, _choices(words, hydra.config_loader))
            with folder.run_folder(first.out, f"{first.name}-sweep") as out:
                place = quoted(str(out.absolute()).replace("${", r"\${"))
                batches = hydra.multirun(
                    config_name="sweep",
                    task_function=partial(_sweep_job, path and path.absolute()),
                    overrides=[*words, f"hydra.sweep.dir={place}"],
                )
        except HydraException as error:
            raise InputError(f"command line: {str(error).splitlines()[0]}") from None
    jobs = [job for batch in batches for job in batch]
    print(f"\nSweep of {len(jobs)} jobs in {out}")
    display.print_rows(
        [
            (str(number), f"{exits.MEANING[_exit_code(job)]:<15}{_plain(job.overrides)}")
            for number, job in enumerate(jobs)
        ]
    )
    return exits.worst(map(_exit_code, jobs))


def _for_hydra(word: str) -> str:
    key, text = split_word(word)
    if is_hydra_key(key):
        return word
    return f"+{key}={text}" if key in group_names() else f"++{key}={text}"


def _choices(words: Sequence[str], config_loader: Any) -> list[list[str]]:
    """For each key of the study, the words that the sweep will give it."""
    choices = []
    for override in OverridesParser.create(config_loader).parse_overrides(list(words)):
        key = override.key_or_group
        if is_hydra_key(key):
            continue
        if override.is_interval_sweep():
            raise InputError(f"command line: {key} needs a list or a range, not an interval.")
        swept = override.is_sweep_override()
        values = list(
            override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        )
        if not values:
            raise InputError(f"command line: {key} has no values to sweep over.")
        if key in group_names():
            with prefixed("command line: "):
                for value in values:
                    require_option(key, value)
        choices.append([f"{key}={value}" for value in values])
    return choices


def _first_valid_job(path: Path | None, choices: list[list[str]]) -> Job:
    """A mistake that all jobs share is reported once, before any of them starts."""
    errors = []
    for words in product(*choices):
        try:
            return prepare_job(path, parse_overrides(words))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _sweep_job(path: Path | None, _config: Any) -> int:
    # The overrides, not the merged config: the study file lies between a group's option and them.
    hydra = HydraConfig.get()
    words = cast(list[str], OmegaConf.to_container(hydra.overrides.task, resolve=False))
    print(f"\nJob {hydra.job.num}: {_plain(words)}", file=sys.stderr, flush=True)
    out = {"out": hydra.runtime.output_dir}
    return exits.guarded(lambda: run_job(path, parse_overrides(words) | out))


def _exit_code(job: JobReturn) -> int:
    return job.return_value if job.status is JobStatus.COMPLETED else exits.FAILED


def _plain(words: Sequence[str]) -> str:
    return " ".join(word.lstrip("+") for word in words if not word.startswith("++out="))
