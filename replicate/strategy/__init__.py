"""`fit`, and the `Strategy` that it returns: its file, its text and its figures."""
