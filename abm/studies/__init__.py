"""One folder for each thing that a user asks. The files beside them are what the studies share."""
