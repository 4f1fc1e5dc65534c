"""What each vendor's headings, captions and symbols mean."""
