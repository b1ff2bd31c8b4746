"""What every runner is tried on: a small fit, and changes that make support's model go wrong."""

SMALL_FIT = ["nile", "--starts", "1", "--iterations", "2", "--particles", "100"]  # two jobs

# It holds the GIL and heeds no signal.
STUCK = """
import itertools
plain = transition

def transition(x, step, p, rng):
    if step.index == 2:
        sum(itertools.repeat(0))
    return plain(x, step, p, rng)
"""

# After WATCHED: the first task to reach row 2 raises, once another is there too.
FIRST_TASK_FAILS = """
watched = transition

def transition(x, step, p, rng):
    if step.index == 2:
        try:
            os.mkdir(os.path.join(p.folder, "first"))
        except FileExistsError:
            pass
        else:
            while " 2\\n" not in open(os.path.join(p.folder, "calls")).read():
                time.sleep(0.05)
            raise ValueError("no luck")
    return watched(x, step, p, rng)
"""
