"""Tables, figures and the page as files, and as text in the terminal."""
