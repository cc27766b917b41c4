"""Tables, figures, JSON and HTML."""
