"""What the studies' reports share: the page, the style, number formats and some drawing."""
