"""The Amazon EMR runner, with its storage."""
