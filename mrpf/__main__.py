"""The mrpf command."""

import gc
import os

from mrpf._base.process import BLAS_THREAD_VARIABLES


def main() -> None:
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # Imports make no garbage worth looking for, now or at exit.
    gc.disable()
    from mrpf._cli.group import command_line

    gc.freeze()
    gc.enable()
    command_line(prog_name="mrpf")


if __name__ == "__main__":
    main()
