"""The run folder: writing it so that it can be resumed, and reading it back."""
