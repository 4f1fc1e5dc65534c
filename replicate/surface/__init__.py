"""What the quotes imply: forwards and volatilities."""
