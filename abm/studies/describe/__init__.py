"""A scenario as an ODD description (overview, design concepts, details), in Markdown."""
