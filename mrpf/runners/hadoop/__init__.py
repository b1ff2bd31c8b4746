"""The Hadoop runner, with its storage."""
