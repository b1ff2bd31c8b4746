"""The mrpf command."""

import gc
import os
import sys

from mrpf._base.process import BLAS_THREAD_VARIABLES


def main() -> None:
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # Imports make no garbage worth looking for, now or at exit.
    gc.disable()
    from click import Context

    from mrpf._cli.group import command_line

    command_line.get_command(Context(command_line), "".join(sys.argv[1:2]))
    gc.freeze()
    gc.enable()
    try:
        command_line(prog_name="mrpf")
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
