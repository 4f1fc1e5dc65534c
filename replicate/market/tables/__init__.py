"""From any file to cells, numbers and dates."""
