"""The page's charts, as Plotly's plain dicts. They hold numbers and dates, never users' text."""
