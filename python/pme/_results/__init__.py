"""The result, and its forms: text, HTML, plots and files."""
