"""The embedded runner: this machine's cores."""
