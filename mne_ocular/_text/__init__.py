"""Messages and shared docstrings. Every layer may use them."""
