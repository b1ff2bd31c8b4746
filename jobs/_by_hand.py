"""A job class run as a script: a whole run, with each job launched as mrjob's flags say."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mrpf._base.errors import InputError, MrpfError, exit_status
from mrpf._base.process import usable_cores
from mrpf._base.settings import combine
from mrpf._base.terminal import Terminal
from mrpf._driver.config import read_config
from mrpf._driver.runs import start_run
from mrpf.runners.streaming.local import LocalRunner


def run_by_hand(job: Any) -> None:
    """Prints summary.csv."""
    options = job.options
    job.set_up_logging(quiet=options.quiet, verbose=options.verbose)
    try:
        if not options.config or options.args:
            raise InputError("Give --config FILE.toml, which names the model and the data.")
        if options.output_dir:
            raise InputError("Each job needs a folder of its own. Redirect the output instead.")
        with TemporaryDirectory() as folder:
            config = read_config(options.config)
            own = {"algorithm": job.ALGORITHM, "runner": "local", "out": folder}
            settings = combine({"workers": options.num_cores or usable_cores()}, config, own)
            runner = partial(LocalRunner, mrjob_flags=job._cl_args)
            start_run(settings, Terminal(options.quiet), make_runner=runner)
            job.stdout.write(Path(folder, "summary.csv").read_bytes())
    except MrpfError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(exit_status(error))
